from tests.support.wire_fixtures import *  # noqa: F403
