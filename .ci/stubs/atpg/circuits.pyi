# The folder `circuits` is installed as atpg.circuits, which mypy cannot know.
from circuits import *  # noqa: F403
