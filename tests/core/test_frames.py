import pytest
from scipy.spatial.transform import Rotation

from navops.core.frames import quaternion_matrices, quaternion_products


def test_quaternion_products_are_scipys():
    a, b = Rotation.random(20, 1), Rotation.random(20, 2)
    assert quaternion_matrices(quaternion_products(a.as_quat(), b.as_quat())) == pytest.approx((a * b).as_matrix())
