# Carries the second moment of a jump linear system along the paths of a link, one step at a time.
#
# A node is a pair of the link's state and the system's mode. Only nodes that some path reaches are stored.

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from fastppp._ext.interrupts cimport InterruptCheck, count_work


cdef extern from "control/second_moments.h" nogil:
    enum: FP_COST, FP_CHANCE, FP_LIVE, FP_TAIL, FP_GENERAL, FP_IDENTITY, FP_NOTHING

    ctypedef struct fp_step:
        int size, rows, kind
        const double* transposed
        const double* weight
        const double* magnitudes
        const double* noise
        double noise_cost

    ctypedef struct fp_lanes:
        int64_t laws, starts
        const double* inflation
        bint one_sided
        fp_congruence_loop large

    void carry "FP_CHOOSE(fp_carry)"(
        const fp_step* step, const fp_lanes* lanes, const double* records, int64_t edges, const double* chances,
        double** to, double* work
    )


cdef uint8_t kind_of(const double* matrix, int rows, int columns) noexcept nogil:
    cdef bint is_zero = True, is_identity = rows == columns
    cdef int row, column
    cdef double entry
    for row in range(rows):
        for column in range(columns):
            entry = matrix[row * padded_size(columns) + column]
            is_zero = is_zero and entry == 0
            is_identity = is_identity and entry == (row == column)
        if not (is_zero or is_identity):
            return FP_GENERAL
    return FP_NOTHING if is_zero else FP_IDENTITY


def closure(feeds):
    """[i, j]: whether j is i, or feeds it by any chain. By Warshall's method."""
    cdef uint8_t[:, ::1] reaches = feeds.astype(np.uint8, order="C")
    cdef Py_ssize_t size = reaches.shape[0], through, row, column
    for through in range(size):
        reaches[through, through] = True
        for row in range(size):
            if reaches[row, through]:
                for column in range(size):
                    reaches[row, column] |= reaches[through, column]
    return np.asarray(reaches).view(np.bool_)


cdef class Steps:
    """For each mode and outcome: the mode that follows, and the fields of an `fp_step`."""

    cdef const int64_t[:, ::1] following
    cdef const double[:, :, :, ::1] transposed, magnitudes, weights, noise
    cdef const double[:, ::1] noise_costs
    cdef const uint8_t[:, ::1] kinds
    cdef int size, rows

    def __init__(self, following, matrices, magnitudes, weights=None, noise=None, noise_costs=None):
        cdef uint8_t[:, ::1] kinds = np.empty(following.shape, np.uint8)
        cdef Py_ssize_t mode, outcome
        self.rows = matrices.shape[2]
        self.size = matrices.shape[3]
        self.following = following
        self.transposed = padded(matrices.swapaxes(2, 3))
        self.magnitudes = padded(magnitudes.swapaxes(2, 3))
        self.weights = None if weights is None else padded(weights)
        self.noise = None if noise is None else padded(noise)
        self.noise_costs = noise_costs
        for mode in range(kinds.shape[0]):
            for outcome in range(kinds.shape[1]):
                kinds[mode, outcome] = kind_of(&self.transposed[mode, outcome, 0, 0], self.size, self.rows)
        self.kinds = kinds

    cdef fp_step at(self, int64_t mode, int64_t outcome) noexcept nogil:
        cdef fp_step step = fp_step(
            self.size, self.rows, self.kinds[mode, outcome], &self.transposed[mode, outcome, 0, 0],
            NULL, &self.magnitudes[mode, outcome, 0, 0], NULL, 0,
        )
        if self.weights is not None:
            step.weight = &self.weights[mode, outcome, 0, 0]
        if self.noise is not None:
            step.noise = &self.noise[mode, outcome, 0, 0]
            step.noise_cost = self.noise_costs[mode, outcome]
        return step


cdef struct Node:
    int64_t mode
    int64_t next  # of the same link state, or -1


cdef struct Nodes:
    int64_t* first  # by link state, or -1
    Node* nodes
    double* records
    int64_t used, node_capacity, record_capacity
    int64_t length  # of one node's records


cdef void* resized(void* memory, size_t size) except NULL nogil:
    memory = PyMem_RawRealloc(memory, size)
    if memory == NULL:
        with gil:
            raise MemoryError
    return memory


cdef inline int64_t node_of(Nodes* nodes, int64_t state, int64_t mode) except -1 nogil:
    """Finds the node, or adds one whose records are zero."""
    cdef int64_t node = nodes.first[state]
    while node >= 0:
        if nodes.nodes[node].mode == mode:
            return node
        node = nodes.nodes[node].next
    node = nodes.used
    if node == nodes.node_capacity:
        nodes.nodes = <Node*>resized(nodes.nodes, (2 * node + 16) * sizeof(Node))
        nodes.node_capacity = 2 * node + 16
    if (node + 1) * nodes.length > nodes.record_capacity:
        nodes.records = <double*>resized(nodes.records, 2 * (node + 1) * nodes.length * sizeof(double))
        nodes.record_capacity = 2 * (node + 1) * nodes.length
    memset(nodes.records + node * nodes.length, 0, nodes.length * sizeof(double))
    nodes.nodes[node] = Node(mode, nodes.first[state])
    nodes.first[state] = node
    nodes.used += 1
    return node


cdef class Moments:
    """The moments and costs in each node, for several laws of the link and several starts.

    `starts[start, state]` is a lower triangle, packed by rows, and `chances[law, state]` the chance of beginning in
    that one of the link's first states. The link has at most `states` states at any step. If they are `one_sided`,
    each step multiplies them on the right only, which gives the mean of the product of the steps.
    """

    cdef Nodes now, spare
    cdef fp_lanes lanes
    cdef const double[::1] inflation
    cdef int64_t states
    cdef int size
    cdef double* work
    cdef double** targets

    def __init__(
        self, const double[:, :, ::1] starts, inflation, const double[:, ::1] chances, int size, int64_t mode,
        int64_t states, bint one_sided=False,
    ):
        cdef int wide = padded_size(size), row, column, entry
        cdef int64_t state, lane, node
        cdef double* record
        cdef double value
        self.inflation = inflation
        self.lanes = fp_lanes(chances.shape[0], starts.shape[0], &self.inflation[0], one_sided, large_congruence)
        self.states = states
        self.size = size
        self.clear(&self.now, size)
        for state in range(starts.shape[1]):
            node = node_of(&self.now, state, mode)
            for lane in range(self.lanes.laws * self.lanes.starts):
                record = self.now.records + node * self.now.length + lane * (wide * wide + FP_TAIL)
                record[wide * wide + FP_CHANCE] = chances[lane // self.lanes.starts, state]
                entry = 0
                for row in range(size):
                    for column in range(row + 1):
                        value = starts[lane % self.lanes.starts, state, entry]
                        entry += 1
                        if value != 0:
                            record[row * wide + column] = record[column * wide + row] = value
                            record[wide * wide + FP_LIVE] = 1

    def __dealloc__(self):
        free_nodes(&self.now)
        free_nodes(&self.spare)
        PyMem_RawFree(self.work)
        PyMem_RawFree(self.targets)

    cdef int clear(self, Nodes* nodes, int size) except -1 nogil:
        nodes.first = <int64_t*>resized(nodes.first, self.states * sizeof(int64_t))
        memset(nodes.first, -1, self.states * sizeof(int64_t))
        nodes.used = 0
        nodes.length = self.lanes.laws * self.lanes.starts * (padded_size(size) ** 2 + FP_TAIL)
        return 0

    def advance(self, Steps steps, const int64_t[:, ::1] edges, const double[:, ::1] chances):
        """Take one step. A row of `edges` is (link state, outcome, next link state), and of `chances` its laws."""
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject*>None, 0)
        cdef int64_t first = 0, end, edge, node, mode, outcome, after
        cdef fp_step step
        self.work = <double*>resized(self.work, 2 * padded_size(max(steps.size, steps.rows)) ** 2 * sizeof(double))
        self.targets = <double**>resized(self.targets, (edges.shape[0] + 1) * sizeof(double*))
        with nogil:
            self.clear(&self.spare, steps.rows)
            while first < edges.shape[0]:
                # Neighbouring edges with one state and outcome share their products.
                outcome = edges[first, 1]
                end = first + 1
                while end < edges.shape[0] and edges[end, 0] == edges[first, 0] and edges[end, 1] == outcome:
                    end += 1
                node = self.now.first[edges[first, 0]]
                while node >= 0:
                    mode = self.now.nodes[node].mode
                    # Adding a node may move the records, so all are added before any address is taken.
                    for edge in range(first, end):
                        node_of(&self.spare, edges[edge, 2], steps.following[mode, outcome])
                    for edge in range(first, end):
                        after = node_of(&self.spare, edges[edge, 2], steps.following[mode, outcome])
                        self.targets[edge - first] = self.spare.records + after * self.spare.length
                    step = steps.at(mode, outcome)
                    carry(
                        &step, &self.lanes, self.now.records + node * self.now.length, end - first, &chances[first, 0],
                        self.targets, self.work,
                    )
                    count_work(&interrupts, self.now.length * steps.size)
                    node = self.now.nodes[node].next
                first = end
        self.now, self.spare = self.spare, self.now
        self.size = steps.rows

    def totals(self):
        """[law, link state, entry, start]: the packed moment, summed over modes, and after it the cost."""
        cdef int wide = padded_size(self.size), entries = self.size * (self.size + 1) // 2, row, column, entry
        cdef double[:, :, :, ::1] totals = np.zeros((self.lanes.laws, self.states, entries + 1, self.lanes.starts))
        cdef int64_t state, node, law, start
        cdef const double* record
        for state in range(self.states):
            node = self.now.first[state]
            while node >= 0:
                record = self.now.records + node * self.now.length
                for law in range(self.lanes.laws):
                    for start in range(self.lanes.starts):
                        entry = 0
                        for row in range(self.size):
                            for column in range(row + 1):
                                totals[law, state, entry, start] += record[row * wide + column]
                                entry += 1
                        totals[law, state, entries, start] += record[wide * wide + FP_COST]
                        record += wide * wide + FP_TAIL
                node = self.now.nodes[node].next
        return np.asarray(totals)

    def means(self):
        """[link state]: the first law's and start's matrix, whole and transposed, summed over modes."""
        cdef int wide = padded_size(self.size), row, column
        cdef double[:, :, ::1] means = np.zeros((self.states, self.size, self.size))
        cdef int64_t state, node
        for state in range(self.states):
            node = self.now.first[state]
            while node >= 0:
                for row in range(self.size):
                    for column in range(self.size):
                        means[state, column, row] += self.now.records[node * self.now.length + row * wide + column]
                node = self.now.nodes[node].next
        return np.asarray(means)


cdef void free_nodes(Nodes* nodes) noexcept:
    PyMem_RawFree(nodes.first)
    PyMem_RawFree(nodes.nodes)
    PyMem_RawFree(nodes.records)
