"""Sources without instruments: the methods that give their g/s and t/year, and the assessments of a whole site."""
