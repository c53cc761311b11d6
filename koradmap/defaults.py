"""A default that the command line needs before it may load anything heavy."""


class LocalAir(float):
    """Marks an air temperature that the user did not give. Its value serves where none is known."""


LOCAL_AIR = LocalAir(16.0)
