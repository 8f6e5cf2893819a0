"""A package for each family of methods. They are listed in __init__.pyi."""
