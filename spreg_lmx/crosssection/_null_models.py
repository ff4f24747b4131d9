def moment_fit(block, terms):
    raise NotImplementedError
