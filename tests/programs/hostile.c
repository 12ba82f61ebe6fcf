/* Offsets, counts, hints and nesting at and past the limits: a quick error, or the right result. */
#include "ways.h"

#include <limits.h>
#include <stdint.h>

enum { MOST_LEVELS = 1024 };

static int values[64];

static MPI_File open_scratch(const char *hints)
{
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    return open_with(CREATE | MPI_MODE_DELETE_ON_CLOSE, hints);
}

static void offsets_past_the_largest(void)
{
    const MPI_Offset offsets[] = {INT64_MAX, INT64_MAX / 4, INT64_MAX / 4 / ranks, -1, INT64_MIN};
    MPI_File file = open_scratch("");
    view_interleaved(file, 1);
    FOR_WAYS(way, 5) {
        for (int i = 0; i < LENGTH(offsets); i++) {
            FAILS(write_by(way, file, offsets[i], values, 8, MPI_INT, MPI_STATUS_IGNORE),
                  MPI_ERR_ARG);
            FAILS(read_by(way, file, offsets[i], values, 8, MPI_INT, MPI_STATUS_IGNORE),
                  MPI_ERR_ARG);
        }
    }
    EQUAL(size_of(file), 0);
    close_file(file);
}

/* Rank 0 is at the start of the file, and the others at the very end. */
static void the_largest_offsets(void)
{
    const char *hints[] = {"", "romio_cb_write=enable;romio_cb_read=enable",
                           "romio_cb_write=enable;romio_cb_read=enable;cb_buffer_size=3001;"
                           "striping_unit=1000003;weftio_atomicity=on"};
    const MPI_Offset offset = rank == 0 ? 0 : INT64_MAX - rank * sizeof values;
    for (int i = 0; i < LENGTH(hints); i++) {
        MPI_Status status;
        MPI_File file = open_scratch(hints[i]);
        MPI_File null = open_named(MPI_COMM_WORLD, "null:nowhere", CREATE, hints[i]);
        FOR_WAYS(way, 5) {
            OK(read_by(way, file, offset, values, LENGTH(values), MPI_INT, &status));
            EQUAL(count_of(&status, MPI_INT), 0);
            OK(write_by(way, null, offset, values, LENGTH(values), MPI_INT, &status));
            EQUAL(count_of(&status, MPI_INT), LENGTH(values));
        }
        close_file(null);
        close_file(file);
    }
}

static void pointers_do_not_wrap(void)
{
    MPI_File file = open_scratch("");
    OK(MPI_File_seek(file, INT64_MAX - 1, MPI_SEEK_SET));
    FAILS(MPI_File_seek(file, INT64_MAX, MPI_SEEK_CUR), MPI_ERR_ARG);
    FAILS(MPI_File_seek(file, INT64_MIN, MPI_SEEK_CUR), MPI_ERR_ARG);
    FAILS(MPI_File_write(file, values, 1, MPI_INT, MPI_STATUS_IGNORE), MPI_ERR_ARG);
    EQUAL(position_of(file), INT64_MAX - 1);
    OK(MPI_File_seek_shared(file, INT64_MAX - 1, MPI_SEEK_SET));
    FAILS(MPI_File_seek_shared(file, INT64_MAX, MPI_SEEK_CUR), MPI_ERR_ARG);
    FAILS(MPI_File_write_shared(file, values, 1, MPI_INT, MPI_STATUS_IGNORE), MPI_ERR_ARG);
    EQUAL(shared_position_of(file), INT64_MAX - 1);
    FAILS(MPI_File_write_ordered(file, values, 1, MPI_INT, MPI_STATUS_IGNORE), MPI_ERR_ARG);
    EQUAL(shared_position_of(file), INT64_MAX - 1);
    EQUAL(size_of(file), 0);
    close_file(file);
}

static void sizes_and_displacements(void)
{
    MPI_File file = open_scratch("");
    MPI_Datatype vast = runs_of(MPI_BYTE, 1, INT64_MAX / 2);
    FAILS(MPI_File_set_size(file, INT64_MIN), MPI_ERR_ARG);
    FAILS(MPI_File_preallocate(file, INT64_MIN), MPI_ERR_ARG);
    FAILS(set_view(file, INT64_MIN, MPI_INT, MPI_INT), MPI_ERR_ARG);
    FAILS(set_view(file, INT64_MAX, MPI_INT, MPI_INT), MPI_ERR_ARG);
    OK(set_view(file, 0, MPI_BYTE, vast));
    FAILS(MPI_File_write_all(file, values, 4, MPI_BYTE, MPI_STATUS_IGNORE), MPI_ERR_ARG);
    EQUAL(size_of(file), 0);
    MPI_Type_free(&vast);
    close_file(file);
}

static void counts_that_overflow(void)
{
    MPI_Datatype gib = runs_of(MPI_BYTE, GIB, GIB);
    MPI_Datatype exbibyte = runs_of(gib, GIB, GIB);
    MPI_Datatype far_apart = runs_of(MPI_BYTE, 1, INT64_MAX / 2);
    MPI_File file = open_scratch("");
    FOR_WAYS(way, ALL_WAYS) {
        FAILS(write_by(way, file, 0, values, INT_MAX, exbibyte, MPI_STATUS_IGNORE), MPI_ERR_COUNT);
        FAILS(read_by(way, file, 0, values, 16, exbibyte, MPI_STATUS_IGNORE), MPI_ERR_COUNT);
        FAILS(write_by(way, file, 0, values, 16, far_apart, MPI_STATUS_IGNORE), MPI_ERR_COUNT);
        FAILS(write_by(way, file, 0, values, INT_MIN, MPI_INT, MPI_STATUS_IGNORE), MPI_ERR_COUNT);
    }
    EQUAL(size_of(file), 0);
    close_file(file);
}

static void vast_hints(void)
{
    const char *hints[] = {"cb_buffer_size=9223372036854775807",
                           "striping_unit=9223372036854775807",
                           "ind_wr_buffer_size=9223372036854775807", "cb_buffer_size=1",
                           "cb_nodes=2147483647;striping_unit=1;striping_factor=2147483647",
                           "rwlock_timeout=1e18;weftio_atomicity=on"};
    int *out = interleaved_share(1, 64);
    for (int i = 0; i < LENGTH(hints); i++) {
        detail("%s", hints[i]);
        remove_file();
        MPI_File file = open_with(CREATE, hints[i]);
        view_interleaved(file, 1);
        OK(MPI_File_write_all(file, out, 32, MPI_INT, MPI_STATUS_IGNORE));
        OK(MPI_File_write(file, out + 32, 32, MPI_INT, MPI_STATUS_IGNORE));
        close_file(file);
        FILE_COUNTS_TO(64 * ranks);
    }
    free(out);
}

/* One int. Each level holds the one below once, and `unused` more times with a length of 0. */
static MPI_Datatype nested(int levels, int unused)
{
    MPI_Datatype type = MPI_INT;
    for (int level = 0; level < levels; level++) {
        MPI_Datatype members[] = {type, type};
        MPI_Type_create_struct(1 + unused, (int[]){1, 0}, (MPI_Aint[]){0, 8}, members, &type);
        if (level > 0) {
            MPI_Type_free(&members[0]);
        }
    }
    return committed(type);
}

static void deep_nesting(void)
{
    MPI_File file = open_scratch("");
    for (int levels = MOST_LEVELS; levels <= 4 * MOST_LEVELS; levels *= 4) {
        const int class = levels > MOST_LEVELS ? MPI_ERR_TYPE : MPI_SUCCESS;
        MPI_Datatype type = nested(levels, 0);
        FAILS(set_view(file, 0, MPI_INT, type), class);
        FAILS(MPI_File_write_at_all(file, rank, &rank, 1, type, MPI_STATUS_IGNORE), class);
        MPI_Type_free(&type);
    }
    FILE_COUNTS_TO(ranks);
    close_file(file);
}

/* Walked as a tree, it has 2^60 constructors. Open MPI shows no more than that tree. */
static void shared_subtypes(void)
{
#ifdef OPEN_MPI
    const int class = MPI_ERR_TYPE;
#else
    const int class = MPI_SUCCESS;
#endif
    MPI_File file = open_scratch("");
    MPI_Datatype type = nested(60, 1);
    if (rank == 0) {
        FAILS(MPI_File_write(file, &rank, 1, type, MPI_STATUS_IGNORE), class);
    }
    MPI_Type_free(&type);
    close_file(file);
}

MAIN(CASE(offsets_past_the_largest), CASE(the_largest_offsets), CASE(pointers_do_not_wrap),
     CASE(sizes_and_displacements), CASE(counts_that_overflow), CASE(vast_hints),
     CASE(deep_nesting), CASE(shared_subtypes))
