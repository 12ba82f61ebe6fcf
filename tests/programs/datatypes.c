/* Datatypes at the edges: huge, sparse, absolute, backward, deep, and short-lived. */
#include "process.h"
#include "ways.h"

#include <sys/mman.h>

#define FORCED "romio_cb_write=enable;romio_cb_read=enable"

static MPI_Count bytes_of(const MPI_Status *status)
{
    MPI_Count bytes = -1;
    MPI_Get_elements_x(status, MPI_BYTE, &bytes);
    return bytes;
}

/* Zeros that take no memory until they are written. */
static char *untouched_zeros(size_t size)
{
    return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
                -1, 0);
}

static void a_billion_pieces(void)
{
    const MPI_Offset last = GIB - 1;
    const long baseline = memory_baseline();
    MPI_Offset byte = -1;
    MPI_Datatype tile;
    int in[2] = {-1, -1};
    MPI_Type_vector(GIB, 1, ranks + 1, MPI_INT, &tile);
    MPI_File file = open_with(CREATE | MPI_MODE_DELETE_ON_CLOSE, FORCED);
    view_and_free(file, rank * sizeof(int), MPI_INT, tile);
    OK(MPI_File_get_byte_offset(file, last, &byte));
    EQUAL(byte, (last * (ranks + 1) + rank) * sizeof(int));
    OK(MPI_File_write_at_all(file, last - 1, (int[]){7, rank}, 2, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at(file, last - 1, in, 2, MPI_INT, MPI_STATUS_IGNORE));
    CHECK(in[0] == 7 && in[1] == rank);
    close_file(file);
    CHECK(mib_grown_since(baseline) < 32);
}

static void write_past_two_gib(void)
{
    enum { BLOCK = MIB, BLOCKS = 2 * KIB + 3 };
    char *zeros = untouched_zeros((size_t)BLOCKS * BLOCK);
    MPI_Datatype block = runs_of(MPI_BYTE, BLOCK, BLOCK);
    MPI_Datatype whole = runs_of(block, BLOCKS, BLOCKS);
    MPI_Status status = {0};
    MPI_File file = open_named(MPI_COMM_WORLD, "null:large", CREATE, FORCED);
    view_and_free(file, rank * BLOCK, MPI_BYTE, runs_of(block, 1, ranks));
    OK(MPI_File_write_all(file, zeros, rank == 0, whole, &status));
    EQUAL(bytes_of(&status), rank == 0 ? (MPI_Count)BLOCKS * BLOCK : 0);
    OK(MPI_File_write(file, zeros, BLOCKS, block, &status));
    EQUAL(count_of(&status, block), BLOCKS);
    EQUAL(position_of(file), (rank == 0 ? 2LL : 1LL) * BLOCKS * BLOCK);
#if MPI_VERSION >= 4
    OK(MPI_File_write_at_c(file, 0, zeros, 2 * GIB + 1, MPI_BYTE, &status));
    EQUAL(bytes_of(&status), 2 * GIB + 1);
#endif
    close_file(file);
    CHECK(!exists("large") && !exists("null:large"));
    MPI_Type_free(&block);
    MPI_Type_free(&whole);
    munmap(zeros, (size_t)BLOCKS * BLOCK);
}

/* One system call moves less than 2 GiB. The buffer is one small mapping repeated, which keeps
 * only the bytes that arrive last. */
static void read_past_two_gib(void)
{
    const size_t window = 16 * MIB;
    const size_t size = 2 * GIB + window;
    if (rank != 0) {
        return;
    }
    char *buffer = untouched_zeros(size);
    const int pages = memfd_create("window", 0);
    CHECK(ftruncate(pages, window) == 0);
    for (size_t at = 0; at < size - window; at += window) {
        mmap(buffer + at, window, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, pages, 0);
    }
    MPI_Status status = {0};
    MPI_File file = open_named(MPI_COMM_SELF, case_file(), CREATE | MPI_MODE_DELETE_ON_CLOSE, "");
    OK(MPI_File_write_at(file, size - 4, "last", 4, MPI_CHAR, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at(file, 0, buffer, size / sizeof(double), MPI_DOUBLE, &status));
    EQUAL(count_of(&status, MPI_DOUBLE), size / sizeof(double));
    EQUAL_BYTES(buffer + size - 4, "last", 4);
    close_file(file);
    munmap(buffer, size);
    close(pages);
}

/* Rounds over the empty parts would take hours with this buffer. */
static void sparse_terabyte(void)
{
    enum { PIECES = 17 };
    const MPI_Aint step = 64 * GIB;
    int *out = counting(100 * rank, PIECES);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        int in[PIECES] = {0};
        MPI_File file = open_with(CREATE | MPI_MODE_DELETE_ON_CLOSE,
                                  FORCED ";cb_buffer_size=4096;noncoll_write_bufsize=4096");
        view_and_free(file, rank * sizeof(int), MPI_INT, runs_of(MPI_INT, 1, step / sizeof(int)));
        OK(write_by(way, file, 0, out, PIECES, MPI_INT, MPI_STATUS_IGNORE));
        sync_barrier_sync(file);
        EQUAL(size_of(file), (PIECES - 1) * step + ranks * sizeof(int));
        OK(read_by(way, file, 0, in, PIECES, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, out, sizeof in);
        close_file(file);
    }
    free(out);
}

/* Each freed handle is soon given to a type of another shape. */
static void reused_handles(void)
{
    put_counting_file(200);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    for (int step = 1; step <= 40; step++) {
        int in[100] = {0};
        MPI_Datatype item = runs_of(MPI_INT, 1, 41 - step);
        detail("step %d", step);
        view_and_free(file, 0, MPI_INT, runs_of(MPI_INT, 1, step));
        MPI_Datatype decoy = runs_of(MPI_CHAR, 3, 1000);
        OK(MPI_File_read_all(file, in, 3, item, MPI_STATUS_IGNORE));
        EQUAL(in[2 * (41 - step)], 2 * step);
        MPI_Type_free(&item);
        MPI_Type_free(&decoy);
    }
    close_file(file);
}

/* A duplicate copies attributes, so a cache kept in one must survive the original. */
static void duplicate_of_a_used_type(void)
{
    int in[6] = {0};
    MPI_Datatype original = runs_of(MPI_INT, 1, 2);
    MPI_Datatype copy;
    put_counting_file(6);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    OK(MPI_File_read(file, in, 3, original, MPI_STATUS_IGNORE));
    MPI_Type_dup(original, &copy);
    MPI_Type_free(&original);
    OK(MPI_File_read(file, in + 1, 3, copy, MPI_STATUS_IGNORE));
    EQUAL_BYTES(in, ((int[]){0, 3, 1, 4, 2, 5}), sizeof in);
    close_file(file);
    MPI_Type_free(&copy);
}

static void absolute_addresses(void)
{
    static int in_data;
    int on_stack = 0;
    int *on_heap = counting(0, 1);
    int *places[] = {&on_stack, &in_data, on_heap};
    MPI_Aint addresses[3];
    MPI_Datatype scattered;
    for (int i = 0; i < 3; i++) {
        MPI_Get_address(places[i], &addresses[i]);
    }
    MPI_Type_create_hindexed_block(3, 1, addresses, MPI_INT, &scattered);
    MPI_Type_commit(&scattered);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        remove_file();
        MPI_File file = open_with(CREATE, FORCED);
        view_interleaved(file, 1);
        for (int i = 0; i < 3; i++) {
            *places[i] = i * ranks + rank;
        }
        OK(write_by(way, file, 0, MPI_BOTTOM, 1, scattered, MPI_STATUS_IGNORE));
        on_stack = in_data = *on_heap = -1;
        OK(read_by(way, file, 0, MPI_BOTTOM, 1, scattered, MPI_STATUS_IGNORE));
        CHECK(on_stack == rank && in_data == ranks + rank && *on_heap == 2 * ranks + rank);
        close_file(file);
        FILE_COUNTS_TO(3 * ranks);
    }
    MPI_Type_free(&scattered);
    free(on_heap);
}

static void negative_and_zero_extents(void)
{
    int in[4] = {0};
    MPI_Datatype backward = runs_of(MPI_INT, 1, -1);
    MPI_Datatype repeated = runs_of(MPI_INT, 1, 0);
    MPI_File file = open_file(CREATE);
    if (rank == 0) {
        OK(MPI_File_write(file, (int[]){3, 2, 1} + 2, 3, backward, MPI_STATUS_IGNORE));
        OK(MPI_File_write(file, &(int){9}, 3, repeated, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at(file, 0, in + 3, 4, backward, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, ((int[]){9, 3, 2, 1}), sizeof in);
    }
    close_file(file);
    FILE_HOLDS(((int[]){1, 2, 3, 9, 9, 9}), 6 * sizeof(int));
    MPI_Type_free(&backward);
    MPI_Type_free(&repeated);
}

static void empty_memory_type(void)
{
    MPI_Datatype empty = runs_of(MPI_INT, 0, 1);
    MPI_File file = open_with(CREATE, FORCED);
    view_interleaved(file, 2);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        MPI_Status status = {0};
        OK(write_by(way, file, 5, &rank, 1000, empty, &status));
        EQUAL(bytes_of(&status), 0);
    }
    close_file(file);
    FILE_COUNTS_TO(0);
    MPI_Type_free(&empty);
}

/* A sliding window: each tile repeats most of the one before, across many rounds. */
static void overlapping_tiles(void)
{
    enum { WIDTH = 50, TILES = 400 };
    static int in[TILES * WIDTH];
    put_counting_file(2 * TILES + WIDTH + ranks);
    MPI_File file = open_with(MPI_MODE_RDONLY, FORCED ";cb_buffer_size=512;ind_rd_buffer_size=256");
    view_and_free(file, rank * sizeof(int), MPI_INT, runs_of(MPI_INT, WIDTH, 2));
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        MPI_Status status = {0};
        memset(in, -1, sizeof in);
        OK(read_by(way, file, 0, in, LENGTH(in), MPI_INT, &status));
        EQUAL(count_of(&status, MPI_INT), LENGTH(in));
        for (int i = 0; i < LENGTH(in); i++) {
            CHECK(in[i] == rank + i / WIDTH * 2 + i % WIDTH);
        }
    }
    close_file(file);
}

/* Some libraries build a selection by adding one piece at a time to a struct. */
static void deep_nesting(void)
{
    enum { DEPTH = 200 };
    int *out = interleaved_share(1, DEPTH);
    MPI_Datatype tile = runs_of(MPI_INT, 1, 1);
    for (int i = 1; i < DEPTH; i++) {
        MPI_Datatype members[] = {tile, MPI_INT};
        MPI_Type_create_struct(2, (int[]){1, 1}, (MPI_Aint[]){0, i * ranks * sizeof(int)}, members,
                               &tile);
        MPI_Type_free(&members[0]);
    }
    MPI_Datatype nested = tile;
    MPI_Type_create_resized(nested, 0, DEPTH * ranks * sizeof(int), &tile);
    MPI_Type_free(&nested);
    MPI_File file = open_with(CREATE, FORCED);
    view_and_free(file, rank * sizeof(int), MPI_INT, tile);
    OK(MPI_File_write_all(file, out, DEPTH, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(DEPTH * ranks);
    free(out);
}

static void offsets_that_overflow(void)
{
    const MPI_Offset largest = 0x7fffffffffffffff;
    MPI_File file = open_file(CREATE);
    view_interleaved(file, 2);
    FAILS(MPI_File_write_at(file, largest / 2, &rank, 1, MPI_INT, MPI_STATUS_IGNORE), MPI_ERR_ARG);
    FAILS(MPI_File_write_at_all(file, largest, &rank, 1, MPI_INT, MPI_STATUS_IGNORE), MPI_ERR_ARG);
    FAILS(MPI_File_get_byte_offset(file, largest, &(MPI_Offset){0}), MPI_ERR_ARG);
    close_file(file);
    FILE_COUNTS_TO(0);
}

/* Writes one `type` from an array that counts, and compares that with the host's packing. */
static void check_as_memory_type(MPI_File file, MPI_Datatype type)
{
    int size, *array = counting(0, 64 * KIB);
    MPI_Type_commit(&type);
    MPI_Type_size(type, &size);
    char *packed = filled(size, 0), *stored = filled(size, 0);
    MPI_Pack(array, 1, type, packed, size, &(int){0}, MPI_COMM_SELF);
    OK(MPI_File_write_at(file, rank * MIB, array, 1, type, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at(file, rank * MIB, stored, size, MPI_BYTE, MPI_STATUS_IGNORE));
    EQUAL_BYTES(stored, packed, size);
    MPI_Type_free(&type);
    free(array);
    free(packed);
    free(stored);
}

/* Recent indices and boxes are remembered, so each of these differs from another in one thing. */
static void like_types_stay_apart(void)
{
    enum { ENTRIES = 1000, BOXES = 16 };
    int places[ENTRIES], ones[BOXES];
    MPI_Aint offsets[BOXES];
    MPI_Datatype type, boxes[BOXES];
    MPI_File file = open_file(CREATE);
    for (int form = 0; form < 2 * BOXES; form++) {
        for (int i = 0; i < ENTRIES; i++) {
            places[i] = i * 37 % ENTRIES * 4 + (i == ENTRIES - 1 && form & 1);
        }
        MPI_Type_create_indexed_block(ENTRIES, form & 2 ? 2 : 1, places,
                                      form & 4 ? MPI_DOUBLE : MPI_INT, &type);
        check_as_memory_type(file, type);
    }
    for (int i = 0; i < BOXES; i++) {
        MPI_Type_create_subarray(2, (int[]){9, i & 1 ? 11 : 12}, (int[]){5, 3},
                                 (int[]){i % 5, i % 7}, i & 2 ? MPI_ORDER_C : MPI_ORDER_FORTRAN,
                                 i & 4 ? MPI_DOUBLE : MPI_INT, &boxes[i]);
        ones[i] = 1;
        offsets[i] = i * KIB;
    }
    MPI_Type_create_struct(BOXES, ones, offsets, boxes, &type);
    check_as_memory_type(file, type);
    for (int i = 0; i < BOXES; i++) {
        MPI_Type_free(&boxes[i]);
    }
    close_file(file);
}

MAIN(CASE(like_types_stay_apart), CASE(a_billion_pieces),
     CASE(write_past_two_gib), CASE(read_past_two_gib),
     CASE(sparse_terabyte), CASE(reused_handles), CASE(duplicate_of_a_used_type),
     CASE(absolute_addresses), CASE(negative_and_zero_extents), CASE(empty_memory_type),
     CASE(overlapping_tiles), CASE(deep_nesting), CASE(offsets_that_overflow))
