"""A torn tail is cut off. Any other fault in the files stops the start, and changes nothing."""

import random

import pytest

from skewdb.storage.disk import frames
from skewdb.storage.disk.files import DataFolderError
from skewdb.storage.disk.frames import HEADER_SIZE, FileId, Kind, Reader
from tests.storage.disk.simulation import Machine, SimulatedFolder
from tests.support.seeds import seeds

CHECKPOINT, SEALED, LAST = "checkpoint-00000002", "log-00000002", "log-00000003"


class Sample:
    """The files of a server that was killed during a checkpoint."""

    def __init__(self):
        machine = Machine(folder := SimulatedFolder())
        run = machine.connect().run
        run("CREATE TABLE t (id INT PRIMARY KEY, d DECIMAL(5, 2), at DATETIME, KEY (d))")
        run("INSERT INTO t VALUES (1, 1.5, '2020-01-02 03:04:05'), (2, NULL, NULL)")
        machine.checkpoint()
        run("DELETE FROM t WHERE id = 1")
        machine.start_checkpoint()
        self.states = [machine.state()]
        for key in (3, 4):
            self.last_frame = self._end(folder)
            run(f"INSERT INTO t VALUES ({key}, 2.25, '2021-01-01')")
            self.states.append(machine.state())
        self.end = self._end(folder)
        self.files = folder.contents()
        machine.store.close()
        self.closed_files = folder.contents()

    @staticmethod
    def _end(folder):
        reader = Reader(folder, FileId.parse(LAST))
        list(reader.payloads())
        return reader.end


@pytest.fixture(scope="module")
def sample():
    return Sample()


def flipped(data, position):
    return data[:position] + bytes([data[position] ^ 0x40]) + data[position + 1 :]


def assert_refused(files, message):
    folder = SimulatedFolder(files)
    folder.before_change = lambda kind: pytest.fail(f"a refused start did a {kind}")
    with pytest.raises(DataFolderError, match=message):
        Machine(folder)


def test_a_wrong_byte_anywhere_before_the_last_frame_is_refused(sample):
    ends = {name: len(sample.files[name].rstrip(b"\0")) for name in (CHECKPOINT, SEALED)}
    for name, end in (ends | {LAST: sample.last_frame}).items():
        for position in range(end):
            assert_refused(sample.files | {name: flipped(sample.files[name], position)}, name)


def test_after_a_clean_stop_damage_to_the_last_commit_is_refused_too(sample):
    files = sample.closed_files
    for position in range(sample.last_frame, sample.end):
        assert_refused(files | {LAST: flipped(files[LAST], position)}, f"{LAST} is damaged")


def test_a_last_frame_that_is_cut_or_has_a_hole_is_dropped(sample):
    log = sample.files[LAST]
    for position in range(sample.last_frame, sample.end):
        for torn in (log[:position], flipped(log, position)):
            machine = Machine(SimulatedFolder(sample.files | {LAST: torn}))
            assert machine.state() == sample.states[-2]
            assert machine.store.folder.read(LAST) == log[: sample.last_frame]


def test_a_file_that_is_cut_short_is_refused_unless_it_is_the_last(sample):
    for name in (CHECKPOINT, SEALED):
        for size in range(len(sample.files[name].rstrip(b"\0"))):
            assert_refused(sample.files | {name: sample.files[name][:size]}, f"{name} is damaged")


@pytest.mark.parametrize("name", [CHECKPOINT, SEALED, LAST])
def test_a_missing_file_is_refused(sample, name):
    assert_refused({n: data for n, data in sample.files.items() if n != name}, "is missing")


def test_a_file_under_the_wrong_name_is_refused(sample):
    assert_refused(sample.files | {LAST: sample.files[SEALED]}, "its header is wrong")


@pytest.mark.parametrize("name", [CHECKPOINT, SEALED, LAST])
def test_a_newer_format_is_refused(sample, name):
    data = sample.files[name]
    assert_refused(sample.files | {name: data[:11] + b"\3" + data[12:]}, "has format 3, newer")


def test_other_files_are_refused_in_a_new_folder_and_left_alone_in_an_old_one(sample):
    assert_refused({"thesis.txt": b"..."}, "other files, such as 'thesis.txt'")
    assert Machine(SimulatedFolder({"lost+found": b""})).store.is_new
    machine = Machine(SimulatedFolder(sample.files | {"notes.tmp": b"mine"}))
    machine.checkpoint()
    assert machine.store.folder.read("notes.tmp") == b"mine"


def mutated(rng, data):
    start = rng.randrange(len(data))
    end = start + rng.choice([0, 1, 1, 4, 30])
    source = rng.randrange(len(data))
    new = rng.choice([rng.randbytes(end - start), bytes(end - start), b"", data[source:][:40]])
    return data[:start] + new + data[end:]


@pytest.mark.parametrize("seed", seeds(1))
def test_fuzzed_files_give_a_prefix_or_a_refusal(sample, seed):
    rng, opened = random.Random(seed), 0
    for _ in range(2000):
        name = rng.choice([CHECKPOINT, SEALED, LAST])
        folder = SimulatedFolder(sample.files | {name: mutated(rng, sample.files[name])})
        before = folder.contents()
        try:
            state = Machine(folder).state()
        except DataFolderError:
            assert folder.contents() == before
        else:
            opened += 1
            assert state in (sample.states if name == LAST else sample.states[-1:])
    assert 100 < opened < 1900


@pytest.mark.parametrize("seed", seeds(1))
def test_fuzzed_records_with_right_checksums_give_clean_errors(sample, seed):
    file, rng, refused = FileId(Kind.CHECKPOINT, 2), random.Random(seed), 0
    reader = Reader(SimulatedFolder(sample.files), file)
    records = [bytes(payload[5:]) for payload in reader.payloads()]  # one in each frame
    for _ in range(2000):
        changed, which = list(records), rng.randrange(len(records))
        changed[which] = mutated(rng, changed[which])
        data = file.header(reader.marker) + frames.frame(reader.marker, HEADER_SIZE, changed)
        data += frames.seal(reader.marker, len(data))
        try:
            Machine(SimulatedFolder(sample.files | {CHECKPOINT: data}))
        except DataFolderError:
            refused += 1
    assert 1000 < refused < 2000
