/* Setting hints, and reading them back. */
#include "ways.h"

#define HINT_IS(file, key, value) EQUAL_TEXT(hint_of(file, key), value)

static void set_hints(MPI_File file, const char *hints)
{
    MPI_Info info = info_of(hints);
    OK(MPI_File_set_info(file, info));
    MPI_Info_free(&info);
}

static void every_hint_is_reported(void)
{
    const char *keys[] = {
        "coll_read_bufsize", "coll_write_bufsize",   "noncoll_read_bufsize",
        "rwlock_timeout",    "shared_file_timeout",  "noncoll_write_bufsize",
        "mpiio_concurrency", "collective_buffering", "mpiio_coll_contiguous",
        "cb_buffer_size",    "cb_nodes",             "romio_cb_read",
        "romio_cb_write",    "romio_ds_read",        "romio_ds_write",
        "romio_no_indep_rw", "weftio_direct_io",     "weftio_atomicity",
    };
    int atomic = -1;
    MPI_File file = open_file(CREATE);
    for (int i = 0; i < LENGTH(keys); i++) {
        detail("%s", keys[i]);
        CHECK(strcmp(hint_of(file, keys[i]), "(absent)") != 0);
    }
    HINT_IS(file, "filename", case_file());
    HINT_IS(file, "weftio_sync_on_close", "false");
    CHECK(strstr("posix uring", hint_of(file, "weftio_backend")));
    CHECK(atoi(hint_of(file, "cb_nodes")) >= 1 && atoi(hint_of(file, "cb_nodes")) <= ranks);
    OK(MPI_File_get_atomicity(file, &atomic));
    EQUAL(atomic, atoi(hint_of(file, "weftio_nodes")) > 1);
    close_file(file);
}

static void set_at_open_view_and_later(void)
{
    MPI_Info info = info_of("coll_write_bufsize=2000");
    MPI_File file = open_with(CREATE, "coll_read_bufsize=1000;coll_write_bufsize=1000");
    OK(MPI_File_set_view(file, 0, MPI_INT, MPI_INT, "native", info));
    set_hints(file, "noncoll_read_bufsize=3000;rwlock_timeout=0.25;mpiio_concurrency=false");
    OK(MPI_File_set_info(file, MPI_INFO_NULL));
    OK(set_view(file, 0, MPI_INT, MPI_INT));
    HINT_IS(file, "coll_read_bufsize", "1000");
    HINT_IS(file, "coll_write_bufsize", "2000");
    HINT_IS(file, "noncoll_read_bufsize", "3000");
    HINT_IS(file, "rwlock_timeout", "0.25");
    HINT_IS(file, "mpiio_concurrency", "false");
    close_file(file);
    MPI_Info_free(&info);
}

static void aliases_units_and_case(void)
{
    MPI_File file = open_with(CREATE, "cb_buffer_size=4M;ind_rd_buffer_size= 2MiB ;"
                                      "ind_wr_buffer_size=64k;romio_cb_write=ENABLE");
    HINT_IS(file, "coll_read_bufsize", "4194304");
    HINT_IS(file, "coll_write_bufsize", "4194304");
    HINT_IS(file, "noncoll_read_bufsize", "2097152");
    HINT_IS(file, "noncoll_write_bufsize", "65536");
    HINT_IS(file, "romio_cb_write", "enable");
    close_file(file);
}

static void values_in_force(void)
{
    MPI_File file = open_with(CREATE, "cb_nodes=1000;weftio_backend=posix;filename=other");
    CHECK(atoi(hint_of(file, "cb_nodes")) <= ranks);
    set_hints(file, "weftio_backend=null;weftio_version=0;no_such_key=1");
    HINT_IS(file, "weftio_backend", "posix");
    HINT_IS(file, "filename", case_file());
    HINT_IS(file, "no_such_key", "(absent)");
    CHECK(strcmp(hint_of(file, "weftio_version"), "0") != 0);
    close_file(file);
}

/* HDF5 gives the hints that it got from one file to the next. */
static void reported_hints_can_be_given_back(void)
{
    MPI_Info info;
    MPI_File second;
    MPI_File first = open_with(CREATE, "coll_read_bufsize=1000;coll_write_bufsize=2000");
    OK(MPI_File_get_info(first, &info));
    OK(MPI_File_set_info(first, info));
    OK(MPI_File_open(MPI_COMM_WORLD, "second.dat", CREATE, info, &second));
    HINT_IS(second, "coll_read_bufsize", "1000");
    HINT_IS(second, "coll_write_bufsize", "2000");
    HINT_IS(second, "filename", "second.dat");
    close_file(first);
    close_file(second);
    MPI_Info_free(&info);
}

static void permissions_and_atomicity_at_open(void)
{
    struct stat created;
    int atomic = false;
    MPI_File file = open_with(CREATE, "file_perm=0600;weftio_atomicity=on");
    OK(MPI_File_get_atomicity(file, &atomic));
    EQUAL(atomic, true);
    CHECK(stat(case_file(), &created) == 0);
    EQUAL(created.st_mode & 0777, 0600);
    close_file(file);
}

static void ranks_that_disagree(void)
{
    enum { RUN = 3, COUNT = 3000 };
    const char *opinions[] = {
        "romio_cb_write=enable;romio_cb_read=enable;cb_buffer_size=1000;cb_nodes=1",
        "romio_cb_write=disable;romio_cb_read=disable;weftio_atomicity=on;mpiio_concurrency=false",
        "collective_buffering=true;cb_buffer_size=1M;cb_nodes=3;striping_unit=512",
        "",
    };
    int *out = interleaved_share(RUN, COUNT);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        const int turn = way - ways;
        int in[COUNT] = {0};
        remove_file();
        MPI_File file = open_with(CREATE, opinions[(rank + turn) % LENGTH(opinions)]);
        view_interleaved(file, RUN);
        OK(write_by(way, file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        set_hints(file, opinions[(rank + turn + 1) % LENGTH(opinions)]);
        OK(read_by(way, file, 0, in, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, out, sizeof in);
        close_file(file);
        FILE_COUNTS_TO(COUNT * ranks);
    }
    free(out);
}

static void bad_values(void)
{
    MPI_File file = open_with(CREATE, "coll_read_bufsize=1000;romio_ds_read=disable");
    for (int turn = 0; turn < 3; turn++) {
        set_hints(file, "coll_read_bufsize=plenty;romio_ds_read=perhaps;no_such_key=1");
    }
    HINT_IS(file, "coll_read_bufsize", "1000");
    HINT_IS(file, "romio_ds_read", "disable");
    close_file(file);
}

/* The hints file gives all three 1000, and the environment gives the last 3000. */
static void precedence(void)
{
    MPI_File file = open_with(CREATE, "coll_write_bufsize=2000;noncoll_read_bufsize=2000");
    for (int turn = 0; turn < 2; turn++) {
        HINT_IS(file, "coll_read_bufsize", "1000");
        HINT_IS(file, "coll_write_bufsize", "2000");
        HINT_IS(file, "noncoll_read_bufsize", "3000");
        set_hints(file, "noncoll_read_bufsize=4000");
    }
    close_file(file);
}

MAIN(CASE(every_hint_is_reported), CASE(set_at_open_view_and_later), CASE(aliases_units_and_case),
     CASE(values_in_force), CASE(reported_hints_can_be_given_back),
     CASE(permissions_and_atomicity_at_open), CASE(ranks_that_disagree), CASE(bad_values),
     CASE(precedence))
