import pytest

from tvb_ext_rhythms import head
from tvb_ext_rhythms.head._template import icosphere

RADII = {"inner_skull": 80.0, "outer_skull": 85.0, "scalp": 92.0}
DIRECTIONS = {
    **{"right": (0.6, -0.8, 0), "left": (-0.6, -0.8, 0), "front": (0, 1, 0), "back": (0, -1, 0)},
    **{"top": (0, 0, 1), "side": (0.8, 0, 0.6)},
}


@pytest.fixture(scope="session")
def template():
    return head.default_head()


@pytest.fixture(scope="session")
def sphere_parts():
    """Give the arguments of Head.from_surfaces for three spheres around a spherical cortex."""

    def parts(grade, depth=70.0):
        shell, sheet = icosphere(grade), icosphere(2)
        return {
            **{name: (shell.vertices * radius, shell.triangles) for name, radius in RADII.items()},
            "cortex": (sheet.vertices * depth, sheet.triangles),
            "regions": ["east" if x > 0 else "west" for x in sheet.vertices[:, 0]],
            "electrodes": {name: [92 * x for x in way] for name, way in DIRECTIONS.items()},
        }

    return parts


@pytest.fixture(scope="module")
def empty_cache(tmp_path_factory):
    """Keep the heads that a module makes out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TVB_RHYTHMS_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
