/* Random sequences of MPI-IO calls, compared with a model of the standard that lives in memory.
 *
 *   differential FIRST_SEED SEEDS
 *
 * Every rank draws the same numbers, and models all ranks. A written byte depends only on the step
 * and on its offset, so the outcome is known even where the ranks' writes overlap. */
#include "random_type.h"
#include "ways.h"

enum { STEPS = 40, MOST_RANKS = 4, MOST_PENDING = 6 };
enum { LARGEST_FILE = 3 * MIB, UNTOUCHED = 0xa5 };

/* Blocks of etypes, repeated every `period` etypes from the byte `start` on. */
struct view {
    long start, period;
    int blocks, places[MOST_BLOCKS], lengths[MOST_BLOCKS], size;
};

static struct model {
    struct generator draws;
    int step;
    unsigned char *bytes;
    long size;
    MPI_File file;
    bool writable, atomic, external, same_views, overlapping;
    /* Some write has yet to be made visible to the other ranks. */
    bool unsynced;
    MPI_Datatype etype;
    int unit;
    struct view views[MOST_RANKS];
    long pointers[MOST_RANKS], shared_pointer;
} m;

static int draw(int low, int high)
{
    return between(&m.draws, low, high);
}

/* A number from 1 on, whose magnitude varies as much as its digits. */
static int draw_up_to_bits(int bits)
{
    return draw(1, 1 << draw(0, bits));
}

/* The byte offset of the etype at `position` in a view. */
static long offset_of(const struct view *view, long position)
{
    int block = 0;
    long within = position % view->size;
    for (; within >= view->lengths[block]; block++) {
        within -= view->lengths[block];
    }
    return view->start +
           (position / view->size * view->period + view->places[block] + within) * m.unit;
}

/* How many of `count` etypes from `position` on stay within the largest file. */
static int fitting(const struct view *view, long position, int count)
{
    int fit = 0;
    while (fit < count && offset_of(view, position + fit) + m.unit <= LARGEST_FILE) {
        fit++;
    }
    return fit;
}

static long end_of(const struct view *view)
{
    long position = 0;
    while (offset_of(view, position) < m.size) {
        position++;
    }
    return position;
}

/* The standard's way to order what comes next after all ranks' earlier accesses. */
static void settle(void)
{
    m.unsynced && !m.atomic ? sync_barrier_sync(m.file) : barrier();
    m.unsynced = false;
}

static const char *draw_hints(void)
{
    static char hints[300];
    const char *switches[] = {"automatic", "automatic", "enable", "disable"};
    const char *cb[] = {switches[draw(0, 3)], switches[draw(0, 3)]};
    const char *ds[] = {switches[draw(0, 3)], switches[draw(0, 3)]};
    const int sizes[] = {2048 << draw(0, 10), 512 << draw(0, 10), draw(1, ranks), draw(0, 4)};
    snprintf(
        hints, sizeof hints,
        "romio_cb_read=%s;romio_cb_write=%s;romio_ds_read=%s;romio_ds_write=%s;cb_buffer_size=%d;"
        "ind_rd_buffer_size=%d;ind_wr_buffer_size=%d;cb_nodes=%d;mpiio_concurrency=%d",
        cb[0], cb[1], ds[0], ds[1], sizes[0], sizes[1], sizes[1], sizes[2], sizes[3] > 0);
    return hints;
}

static struct view draw_view(void)
{
    struct view view = {.blocks = draw(1, MOST_BLOCKS)};
    const int gap_bits = draw(0, 3) * 5;
    view.start = draw(0, 3) ? draw_up_to_bits(14) : 0;
    for (int block = 0, place = 0; block < view.blocks; block++) {
        const bool repeats = m.overlapping && draw(0, 1);
        place = repeats ? place + draw(0, 1) : view.period + draw_up_to_bits(gap_bits) - 1;
        view.places[block] = place;
        view.size += view.lengths[block] = draw_up_to_bits(8);
        view.period =
            place + view.lengths[block] > view.period ? place + view.lengths[block] : view.period;
    }
    view.period += draw_up_to_bits(gap_bits) - 1;
    return view;
}

static void change_view(void)
{
    const bool interleaved = one_in(&m.draws, 3);
    const int run = draw_up_to_bits(9);
    m.etype = draw(0, 1) ? MPI_INT : MPI_BYTE;
    MPI_Type_size(m.etype, &m.unit);
    m.external = one_in(&m.draws, 4);
    m.same_views = !interleaved && draw(0, 1);
    m.overlapping = !interleaved && !m.writable && draw(0, 1);
    for (int other = 0; other < ranks; other++) {
        const struct view turns = {other * run * m.unit, ranks * run, 1, {0}, {run}, run};
        m.views[other] = interleaved ? turns : m.same_views && other > 0 ? m.views[0] : draw_view();
        m.pointers[other] = m.shared_pointer = 0;
    }
    const struct view *view = &m.views[rank];
    MPI_Datatype blocks, tile;
    MPI_Type_indexed(view->blocks, view->lengths, view->places, m.etype, &blocks);
    MPI_Type_create_resized(blocks, 0, view->period * m.unit, &tile);
    OK(MPI_File_set_view(m.file, view->start, m.etype, committed(tile),
                         m.external ? "external32" : "native", MPI_INFO_NULL));
    MPI_Type_free(&blocks);
    MPI_Type_free(&tile);
}

/* One rank's memory for `count` etypes, which lie side by side or with gaps. */
struct buffer {
    unsigned char *actual, *expected;
    int count, stride, moved;
    MPI_Datatype type;
};

/* Applies `other`'s access to the model. For this rank it also prepares the memory. */
static struct buffer model_access(int other, enum direction direction, long position, int count,
                                  int stride)
{
    const size_t size = (size_t)count * stride * m.unit;
    struct buffer buffer = {filled(size, UNTOUCHED),    filled(size, UNTOUCHED), count, stride, 0,
                            runs_of(m.etype, 1, stride)};
    for (int item = 0; item < count; item++) {
        const long offset = offset_of(&m.views[other], position + item);
        /* A conversion takes whole items only. */
        const bool is_cut = m.external && offset + m.unit > m.size;
        for (int byte = 0; byte < m.unit; byte++) {
            const long at = offset + byte;
            if (direction == WRITE) {
                m.bytes[at] = scramble(at * STEPS + m.step);
                m.size = at < m.size ? m.size : at + 1;
            } else if (at >= m.size || is_cut) {
                return buffer;
            }
            /* The machines that run this store the low byte first. */
            buffer.expected[item * stride * m.unit + (m.external ? m.unit - 1 - byte : byte)] =
                m.bytes[at];
            buffer.moved++;
        }
    }
    if (direction == WRITE) {
        memcpy(buffer.actual, buffer.expected, size);
    }
    return buffer;
}

static void discard(struct buffer buffer)
{
    MPI_Type_free(&buffer.type);
    free(buffer.actual);
    free(buffer.expected);
}

static void check_and_discard(struct buffer buffer, const MPI_Status *status)
{
    EQUAL(count_of(status, MPI_BYTE), buffer.moved);
    EQUAL_BYTES(buffer.actual, buffer.expected, (size_t)buffer.count * buffer.stride * m.unit);
    discard(buffer);
}

static enum direction draw_direction(void)
{
    const enum direction direction = m.writable && draw(0, 1) ? WRITE : READ;
    settle();
    m.unsynced = direction == WRITE;
    return direction;
}

static void access_in_some_way(void)
{
    const struct way *way =
        &ways[draw(0, (m.same_views && mount_has_locks() ? ALL_WAYS : OWN_VIEW_WAYS) - 1)];
    const enum direction direction = draw_direction();
    const int bits = draw(2, 16), common_count = draw(0, 1) ? draw_up_to_bits(bits) : 0;
    const bool reads_back = direction == WRITE && draw(0, 1);
    struct buffer mine = {0};
    long own_position = 0;
    detail("%.200s, %s", strdupa(case_detail), way->name);
    for (int other = 0; other < ranks; other++) {
        long chosen = common_count ? 0 : draw_up_to_bits(12) - 1;
        long *position = way->positioning == SHARED       ? &m.shared_pointer
                         : way->positioning == INDIVIDUAL ? &m.pointers[other]
                                                          : &chosen;
        const int count = fitting(&m.views[other], *position,
                                  common_count ? common_count : draw_up_to_bits(bits) - 1);
        const struct buffer buffer = model_access(other, direction, *position, count, draw(1, 2));
        other == rank ? (void)(mine = buffer, own_position = *position) : discard(buffer);
        *position += count;
    }
    MPI_Status status;
    struct access access = {direction,  m.file,    own_position, mine.actual,
                            mine.count, mine.type, &status};
    OK(way->positioning == SHARED ? perform(way, access) : way->call(access));
    /* A rank sees its own write at once, wherever the bytes went. */
    if (reads_back) {
        memset(mine.actual, UNTOUCHED, (size_t)mine.count * mine.stride * m.unit);
        OK(MPI_File_read_at(m.file, own_position, mine.actual, mine.count, mine.type,
                            MPI_STATUS_IGNORE));
    }
    check_and_discard(mine, &status);
}

static void access_with_several_requests(void)
{
    const enum direction direction = draw_direction();
    const int pending = draw(2, MOST_PENDING),
              collective_ones = draw(0, (1 << MOST_PENDING) - 1) * draw(0, 1);
    struct buffer mine[MOST_PENDING];
    MPI_Request requests[MOST_PENDING];
    MPI_Status statuses[MOST_PENDING];
    for (int i = 0; i < pending; i++) {
        for (int other = 0; other < ranks; other++) {
            const int count = fitting(&m.views[other], m.pointers[other], draw_up_to_bits(13) - 1);
            const struct buffer buffer =
                model_access(other, direction, m.pointers[other], count, draw(1, 2));
            other == rank ? (void)(mine[i] = buffer) : discard(buffer);
            m.pointers[other] += count;
        }
        const bool all = collective_ones >> i & 1;
        const struct buffer *b = &mine[i];
        OK(direction == READ ? (all ? MPI_File_iread_all : MPI_File_iread)(
                                   m.file, b->actual, b->count, b->type, &requests[i])
                             : (all ? MPI_File_iwrite_all : MPI_File_iwrite)(
                                   m.file, b->actual, b->count, b->type, &requests[i]));
    }
    OK(MPI_Waitall(pending, requests, statuses));
    for (int i = 0; i < pending; i++) {
        check_and_discard(mine[i], &statuses[i]);
    }
}

static void seek(void)
{
    const int origins[] = {MPI_SEEK_SET, MPI_SEEK_CUR, MPI_SEEK_END};
    const bool shared = m.same_views && draw(0, 1);
    settle();
    for (int other = 0; other < (shared ? 1 : ranks); other++) {
        long *pointer = shared ? &m.shared_pointer : &m.pointers[other];
        /* A view that overlaps itself has no clear end. */
        const int origin = draw(0, m.overlapping ? 1 : 2);
        const long from = origin == 0 ? 0 : origin == 1 ? *pointer : end_of(&m.views[other]);
        const long by = draw(from < 300 ? -from : -300, 300);
        *pointer = from + by;
        if (shared || other == rank) {
            OK((shared ? MPI_File_seek_shared : MPI_File_seek)(m.file, by, origins[origin]));
        }
    }
}

static void resize(void)
{
    const long size = draw_up_to_bits(20) - 1;
    if (!m.writable) {
        return;
    }
    settle();
    if (draw(0, 2)) {
        OK(MPI_File_set_size(m.file, size));
        memset(m.bytes + size, 0, LARGEST_FILE - size);
        m.size = size;
    } else {
        OK(MPI_File_preallocate(m.file, size));
        m.size = size > m.size ? size : m.size;
    }
    m.unsynced = true;
}

static void change_hints(void)
{
    /* Dropping the locks along with the sieve is for all writers at once. */
    settle();
    MPI_Info info = info_of(draw_hints());
    OK(MPI_File_set_info(m.file, info));
    MPI_Info_free(&info);
}

static void change_atomicity(void)
{
    settle();
    m.atomic = draw(0, 1) && mount_has_locks();
    OK(MPI_File_set_atomicity(m.file, m.atomic));
}

static void open_anew(void)
{
    const bool appends = one_in(&m.draws, 3), defers = one_in(&m.draws, 5);
    char hints[400];
    int atomic = 0;
    m.writable = m.step == 0 || draw(0, 3);
    snprintf(hints, sizeof hints, "%s;romio_no_indep_rw=%d", draw(0, 1) ? draw_hints() : "",
             defers);
    m.file =
        open_with((m.writable ? CREATE : MPI_MODE_RDONLY) | (appends ? MPI_MODE_APPEND : 0), hints);
    OK(MPI_File_get_atomicity(m.file, &atomic));
    m.atomic = atomic;
    m.etype = MPI_BYTE;
    m.unit = 1;
    m.same_views = true;
    m.unsynced = m.external = m.overlapping = false;
    for (int other = 0; other < ranks; other++) {
        m.views[other] = (struct view){0, 1, 1, {0}, {1}, 1};
        m.pointers[other] = m.shared_pointer = appends ? m.size : 0;
    }
}

static void reopen(void)
{
    close_file(m.file);
    open_anew();
}

static void query(void)
{
    const long position = draw_up_to_bits(16);
    MPI_Offset offset = -1;
    settle();
    EQUAL(size_of(m.file), m.size);
    OK(MPI_File_get_byte_offset(m.file, position, &offset));
    EQUAL(offset, offset_of(&m.views[rank], position));
    if (m.same_views && mount_has_locks()) {
        EQUAL(shared_position_of(m.file), m.shared_pointer);
    }
}

static void run_sequence(int seed)
{
    static const struct test_case calls[] = {
        CASE(access_in_some_way),
        CASE(access_in_some_way),
        CASE(access_in_some_way),
        CASE(access_in_some_way),
        CASE(access_in_some_way),
        CASE(access_with_several_requests),
        CASE(change_view),
        CASE(change_view),
        CASE(seek),
        CASE(resize),
        CASE(change_hints),
        CASE(change_atomicity),
        CASE(reopen),
        CASE(query),
    };
    m = (struct model){.draws = {.state = scramble(seed)}, .bytes = filled(LARGEST_FILE, 0)};
    remove_file();
    open_anew();
    for (m.step = 1; m.step < STEPS; m.step++) {
        const struct test_case *call = &calls[draw(0, LENGTH(calls) - 1)];
        detail("seed %d, step %d, %s", seed, m.step, call->name);
        call->run();
        EQUAL(position_of(m.file), m.pointers[rank]);
    }
    close_file(m.file);
    FILE_HOLDS(m.bytes, m.size);
    free(m.bytes);
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: differential FIRST_SEED SEEDS\n", stderr);
        return EXIT_FAILURE;
    }
    start_mpi(MPI_THREAD_SINGLE);
    case_name = "differential";
    CHECK(ranks <= MOST_RANKS);
    const int first = atoi(argv[1]);
    for (int seed = first; seed < first + atoi(argv[2]) && sum_over_ranks(failures) == 0; seed++) {
        run_sequence(seed);
    }
    MPI_Finalize();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
