"""Format 0002. Each function makes the changes of one subject."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _versions_of_rules()


def _versions_of_rules() -> None:
    op.add_column("intervals", sa.Column("rules", sa.Integer))
