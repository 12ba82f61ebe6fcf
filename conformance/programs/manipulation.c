/* Opening, closing, deleting, resizing, and the queries of an open file. */
#include "files.h"

static int try_open_on(MPI_Comm comm, const char *name, int amode)
{
    MPI_File file = MPI_FILE_NULL;
    int code = MPI_File_open(comm, name, amode, MPI_INFO_NULL, &file);
    if (code == MPI_SUCCESS) {
        close_file(file);
    }
    return code;
}

static int try_open(const char *name, int amode)
{
    return try_open_on(MPI_COMM_WORLD, name, amode);
}

static void amodes(void)
{
    const int amodes[] = {
        MPI_MODE_RDONLY,
        MPI_MODE_WRONLY,
        MPI_MODE_RDWR,
        MPI_MODE_RDWR | MPI_MODE_CREATE,
        MPI_MODE_WRONLY | MPI_MODE_CREATE | MPI_MODE_UNIQUE_OPEN,
        MPI_MODE_RDONLY | MPI_MODE_APPEND,
        MPI_MODE_RDONLY | MPI_MODE_SEQUENTIAL,
        MPI_MODE_WRONLY | MPI_MODE_SEQUENTIAL | MPI_MODE_APPEND,
    };
    put_counting_file(5);
    for (int i = 0; i < LENGTH(amodes); i++) {
        int amode = 0;
        detail("amode %d", i);
        MPI_File file = open_file(amodes[i]);
        OK(MPI_File_get_amode(file, &amode));
        CHECK(amode == amodes[i]);
        close_file(file);
    }
    FILE_COUNTS_TO(5);
}

static void bad_amodes(void)
{
    const int amodes[] = {
        0,
        MPI_MODE_CREATE,
        MPI_MODE_RDONLY | MPI_MODE_RDWR,
        MPI_MODE_RDONLY | MPI_MODE_WRONLY,
        MPI_MODE_WRONLY | MPI_MODE_RDWR | MPI_MODE_CREATE,
        MPI_MODE_RDONLY | MPI_MODE_CREATE,
        MPI_MODE_RDONLY | MPI_MODE_EXCL,
        MPI_MODE_RDWR | MPI_MODE_SEQUENTIAL | MPI_MODE_CREATE,
    };
    for (int i = 0; i < LENGTH(amodes); i++) {
        detail("amode %d", i);
        FAILS(try_open(case_file(), amodes[i]), MPI_ERR_AMODE);
    }
    CHECK(!exists(case_file()));
}

static void differing_amodes(void)
{
    put_counting_file(1);
    FAILS(try_open(case_file(), rank == 0 ? MPI_MODE_RDWR : MPI_MODE_RDONLY),
          ranks > 1 ? MPI_ERR_NOT_SAME : MPI_SUCCESS);
}

static void exclusive_creation(void)
{
    OK(try_open(case_file(), CREATE | MPI_MODE_EXCL));
    FAILS(try_open(case_file(), CREATE | MPI_MODE_EXCL), MPI_ERR_FILE_EXISTS);
}

static void missing_file(void)
{
    FAILS(try_open(case_file(), MPI_MODE_RDONLY), MPI_ERR_NO_SUCH_FILE);
    FAILS(try_open(case_file(), MPI_MODE_RDWR), MPI_ERR_NO_SUCH_FILE);
    FAILS(try_open("absent/file", CREATE), MPI_ERR_NO_SUCH_FILE);
    FAILS(MPI_File_delete(case_file(), MPI_INFO_NULL), MPI_ERR_NO_SUCH_FILE);
}

static void bad_file_names(void)
{
    char name[300] = "";
    FAILS(try_open(memset(name, 'n', sizeof name - 1), CREATE), MPI_ERR_BAD_FILE);
    FAILS(try_open(".", MPI_MODE_RDWR), MPI_ERR_BAD_FILE);
    put_counting_file(1);
    snprintf(name, sizeof name, "%s/below", case_file());
    FAILS(try_open(name, CREATE), MPI_ERR_BAD_FILE);
}

static void bad_communicators(void)
{
    FAILS(try_open_on(MPI_COMM_NULL, case_file(), CREATE), MPI_ERR_COMM);
    if (ranks > 1) {
        MPI_Comm half;
        MPI_Comm bridge;
        MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
        MPI_Intercomm_create(half, 0, MPI_COMM_WORLD, 1 - rank % 2, 0, &bridge);
        FAILS(try_open_on(bridge, case_file(), CREATE), MPI_ERR_COMM);
        MPI_Comm_free(&bridge);
        MPI_Comm_free(&half);
    }
}

static void deletion(void)
{
    put_counting_file(3);
    if (rank == 0) {
        OK(MPI_File_delete(case_file(), MPI_INFO_NULL));
        CHECK(!exists(case_file()));
    }
    barrier();
    MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    CHECK(rank != 0 || exists(case_file()));
    OK(MPI_File_write_at_all(file, rank, "x", 1, MPI_CHAR, MPI_STATUS_IGNORE));
    close_file(file);
    barrier();
    CHECK(rank != 0 || !exists(case_file()));
}

static void resizing(void)
{
    const int expected[] = {0, 1, 2, 0, 0, 0};
    put_counting_file(10);
    MPI_File file = open_file(MPI_MODE_RDWR);
    OK(MPI_File_seek(file, 32, MPI_SEEK_SET));
    EQUAL(size_of(file), 40);
    barrier();
    OK(MPI_File_set_size(file, 12));
    EQUAL(size_of(file), 12);
    barrier();
    OK(MPI_File_set_size(file, sizeof expected));
    EQUAL(size_of(file), sizeof expected);
    EQUAL(position_of(file), 32);
    close_file(file);
    FILE_HOLDS(expected, sizeof expected);
}

static void preallocation(void)
{
    const int expected[1000] = {0, 1, 2, 3, 4};
    put_counting_file(5);
    MPI_File file = open_file(MPI_MODE_RDWR);
    OK(MPI_File_preallocate(file, 0));
    OK(MPI_File_preallocate(file, 8));
    EQUAL(size_of(file), 20);
    barrier();
    OK(MPI_File_preallocate(file, sizeof expected));
    EQUAL(size_of(file), sizeof expected);
    EQUAL(position_of(file), 0);
    close_file(file);
    FILE_HOLDS(expected, sizeof expected);
}

static void bad_sizes(void)
{
    put_counting_file(5);
    MPI_File file = open_file(MPI_MODE_RDWR);
    FAILS(MPI_File_set_size(file, -1), MPI_ERR_ARG);
    FAILS(MPI_File_preallocate(file, -1), MPI_ERR_ARG);
    if (ranks > 1) {
        FAILS(MPI_File_set_size(file, rank), MPI_ERR_NOT_SAME);
        FAILS(MPI_File_preallocate(file, 100 + rank), MPI_ERR_NOT_SAME);
    }
    close_file(file);
    FILE_COUNTS_TO(5);
}

static void resizing_read_only_file(void)
{
    put_counting_file(5);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    FAILS(MPI_File_set_size(file, 0), MPI_ERR_READ_ONLY);
    FAILS(MPI_File_preallocate(file, 100), MPI_ERR_READ_ONLY);
    close_file(file);
    FILE_COUNTS_TO(5);
}

static void sync_shows_other_ranks_writes(void)
{
    const int next = (rank + 1) % ranks;
    int seen = -1;
    MPI_File file = open_file(CREATE);
    OK(MPI_File_write_at(file, rank * sizeof(int), &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    sync_barrier_sync(file);
    OK(MPI_File_read_at(file, next * sizeof(int), &seen, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(seen, next);
    EQUAL(size_of(file), ranks * sizeof(int));
    close_file(file);
}

/* The file outlives its communicator, whose order of ranks is not the world's. */
static void group_of_freed_communicator(void)
{
    const int reversed_rank = ranks - 1 - rank;
    MPI_Comm reversed;
    MPI_Group groups[2];
    int comparison = MPI_UNEQUAL;
    MPI_Comm_split(MPI_COMM_WORLD, 0, reversed_rank, &reversed);
    MPI_Comm_group(reversed, &groups[0]);
    MPI_File file = open_named(reversed, case_file(), CREATE, "");
    MPI_Comm_free(&reversed);
    OK(MPI_File_get_group(file, &groups[1]));
    MPI_Group_compare(groups[0], groups[1], &comparison);
    CHECK(comparison == MPI_IDENT);
    MPI_Group_free(&groups[0]);
    MPI_Group_free(&groups[1]);
    OK(MPI_File_write_ordered(file, &reversed_rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(ranks);
}

/* A wildcard receive would swallow any message of the library's on the same communicator. */
static void private_messages(void)
{
    enum { COUNT = 1000 };
    int *out = interleaved_share(2, COUNT);
    int message = -1;
    int arrived = true;
    MPI_Request request;
    MPI_Irecv(&message, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
    MPI_File file = open_with(CREATE, "romio_cb_write=enable");
    view_interleaved(file, 2);
    OK(MPI_File_write_all(file, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    MPI_Test(&request, &arrived, MPI_STATUS_IGNORE);
    EQUAL(arrived, false);
    MPI_Send(&rank, 1, MPI_INT, rank, 0, MPI_COMM_WORLD);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    EQUAL(message, rank);
    FILE_COUNTS_TO(COUNT * ranks);
    free(out);
}

static void unknown_hints(void)
{
    MPI_Info copies[2];
    MPI_Info info = info_of("another_unknown_key=1");
    MPI_File file = open_with(CREATE, "an_unknown_key=1");
    OK(MPI_File_set_info(file, info));
    OK(MPI_File_get_info(file, &copies[0]));
    OK(MPI_File_get_info(file, &copies[1]));
    CHECK(copies[0] != copies[1]);
    MPI_Info_set(copies[0], "added_to_a_copy", "1");
    EQUAL_TEXT(hint_of(file, "added_to_a_copy"), "(absent)");
    MPI_Info_free(&copies[0]);
    MPI_Info_free(&copies[1]);
    MPI_Info_free(&info);
    close_file(file);
}

#ifdef MPI_ABI_VERSION
/* The standard ABI converts to int, and a predefined handle keeps its value (MPI 5.0, 20.4.5). */
#define MPI_File_c2f MPI_File_toint
#define MPI_File_f2c MPI_File_fromint
#define NULL_FILE_NUMBER ((intptr_t)MPI_FILE_NULL)
#else
#define NULL_FILE_NUMBER 0
#endif

static void fortran_handles(void)
{
    MPI_File files[] = {open_file(CREATE), open_file(MPI_MODE_RDONLY), MPI_FILE_NULL};
    for (int i = 0; i < LENGTH(files); i++) {
        CHECK(MPI_File_f2c(MPI_File_c2f(files[i])) == files[i]);
        CHECK(MPI_File_c2f(files[i]) == MPI_File_c2f(files[i]));
#if MPI_VERSION >= 5 || defined(I_MPI_VERSION)
        /* Not recorded when it holds, since the MPI that it is compared with has no such calls. */
        if (MPI_File_fromint(MPI_File_toint(files[i])) != files[i]) {
            CHECK(!"the handle comes back from its integer");
        }
#endif
    }
    CHECK(MPI_File_c2f(MPI_FILE_NULL) == NULL_FILE_NUMBER);
    close_file(files[0]);
    close_file(files[1]);
}

static void atomicity_flag(void)
{
    MPI_File file = open_file(CREATE);
    for (int wanted = 2; wanted >= 0; wanted--) {
        int flag = -1;
        OK(MPI_File_set_atomicity(file, wanted));
        OK(MPI_File_get_atomicity(file, &flag));
        EQUAL(flag != 0, wanted != 0);
    }
    close_file(file);
}

MAIN(CASE(amodes), CASE(bad_amodes), CASE(differing_amodes), CASE(exclusive_creation),
     CASE(missing_file), CASE(bad_file_names), CASE(bad_communicators), CASE(deletion),
     CASE(resizing), CASE(preallocation), CASE(bad_sizes), CASE(resizing_read_only_file),
     CASE(sync_shows_other_ranks_writes), CASE(group_of_freed_communicator),
     CASE(private_messages), CASE(unknown_hints), CASE(fortran_handles), CASE(atomicity_flag))
