import numpy as np

from cohsets._runtime.store import Store


def test_a_piece_comes_back_as_it_was_and_can_be_written_to(tmp_path):
    arrays = {
        "odd": np.arange(3, dtype=np.uint8),
        "strided": np.arange(12.0).reshape(3, 4).T[::2],
        "scalar": np.float32(1.5),
        "empty": np.zeros((0, 2), bool),
        "text": np.array(["é\n", ""]),
        "no text": np.array([], str),
    }
    Store(tmp_path).put("key", arrays)
    found = Store(tmp_path).get("key")
    assert list(found) == list(arrays)
    for name, array in found.items():
        np.testing.assert_array_equal(array, arrays[name], strict=True)
        assert array.flags.writeable and array.flags.aligned
