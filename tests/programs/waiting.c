/* Waiting for other processes. Rank 0 plays the outsider, and rank 1 uses the file. */
#include "process.h"

#include <weftio.h>

enum { OUTSIDER, USER };
enum { COUNT = 100, LOCKED_INT = 50 };

#define TIMEOUT 0.2
#define IMPATIENT "weftio_atomicity=on;rwlock_timeout=0.2"

static int values[COUNT];

/* Collective. Locks one int with plain fcntl until the descriptor is closed. */
static int hold_lock(short type)
{
    struct flock lock = {.l_type = type, .l_start = LOCKED_INT * sizeof(int), .l_len = sizeof(int)};
    int fd = -1;
    put_counting_file(2 * COUNT);
    if (rank == OUTSIDER) {
        fd = open(case_file(), O_RDWR);
        CHECK(fcntl(fd, F_SETLK, &lock) == 0);
    }
    barrier();
    return fd;
}

static MPI_File open_as_user(const char *hints, int file_step)
{
    MPI_File file = open_named(MPI_COMM_SELF, case_file(), MPI_MODE_RDWR, hints);
    view_and_free(file, 0, MPI_INT, runs_of(MPI_INT, 1, file_step));
    return file;
}

static void check_timeout(int code, double start)
{
    char message[MPI_MAX_ERROR_STRING] = "";
    CHECK(seconds() - start >= TIMEOUT);
    CHECK(seconds() - start < TIMEOUT + 10);
    FAILS(code, MPI_ERR_TIMEDOUT);
    MPI_Error_string(code, message, &(int){0});
    CHECK(strstr(message, case_file()));
    MPI_Error_string(MPI_ERR_TIMEDOUT, message, &(int){0});
    CHECK(strstr(message, "MPI_ERR_TIMEDOUT") == message);
}

static void time_out_and_recover(int file_step)
{
    const int lock = hold_lock(F_WRLCK);
    MPI_File file = rank == USER ? open_as_user(IMPATIENT, file_step) : MPI_FILE_NULL;
    if (rank == USER) {
        double start = seconds();
        check_timeout(MPI_File_write_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE), start);
        start = seconds();
        check_timeout(MPI_File_read_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE), start);
        OK(MPI_File_read_at(file, 0, values, 10, MPI_INT, MPI_STATUS_IGNORE));
    }
    barrier();
    close(lock);
    FILE_COUNTS_TO(2 * COUNT);
    if (rank == USER) {
        OK(MPI_File_read_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL(values[COUNT - 1], (COUNT - 1) * file_step);
        OK(MPI_File_write_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        close_file(file);
    }
}

static void contiguous_access_times_out(void)
{
    time_out_and_recover(1);
}

static void strided_access_times_out(void)
{
    time_out_and_recover(2);
}

static void read_lock_stops_only_writers(void)
{
    const int lock = hold_lock(F_RDLCK);
    if (rank == USER) {
        MPI_File file = open_as_user(IMPATIENT, 1);
        OK(MPI_File_read_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        FAILS(MPI_File_write_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE),
              MPI_ERR_TIMEDOUT);
        close_file(file);
    }
    barrier();
    close(lock);
}

static void default_timeout_outlasts_the_holder(void)
{
    const int lock = hold_lock(F_WRLCK);
    if (rank == OUTSIDER) {
        usleep(300 * 1000);
        CHECK(pwrite(lock, &(int){-1}, sizeof(int), LOCKED_INT * sizeof(int)) == sizeof(int));
        close(lock);
    } else if (rank == USER) {
        MPI_File file = open_as_user("weftio_atomicity=on", 1);
        OK(MPI_File_read_at(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL(values[LOCKED_INT], -1);
        close_file(file);
    }
}

static void shared_pointer_needs_no_other_rank(void)
{
    MPI_File file = open_file(CREATE);
    for (int i = 0; rank == USER && i < COUNT; i++) {
        OK(MPI_File_write_shared(file, &i, 1, MPI_INT, MPI_STATUS_IGNORE));
    }
    CHECK(file_grows_to(COUNT * sizeof(int)));
    close_file(file);
    FILE_COUNTS_TO(COUNT);
}

MAIN(CASE(contiguous_access_times_out), CASE(strided_access_times_out),
     CASE(read_lock_stops_only_writers), CASE(default_timeout_outlasts_the_holder),
     CASE(shared_pointer_needs_no_other_rank))
