from typing import Literal, TypeAlias

Point: TypeAlias = Literal["zero", "span"]
