/* Several requests at once: MPI 4.1's calls that ask about them, which weftio has on hosts that do
 * not; waiting for any; and long runs of them, which are merged. */
#include "files.h"

#include <dlfcn.h>

enum { NONE, WRITE, RECEIVE, REQUESTS, COUNT = 1 << 20 };

static int (*status_of_all)(int, MPI_Request *, int *, MPI_Status *);
static int (*status_of_any)(int, MPI_Request *, int *, int *, MPI_Status *);
static int (*status_of_some)(int, MPI_Request *, int *, int *, MPI_Status *);

static void loops_see_a_write_end_and_free_nothing(void)
{
    void *program = dlopen(NULL, RTLD_LAZY);
    status_of_all = dlsym(program, "MPI_Request_get_status_all");
    status_of_any = dlsym(program, "MPI_Request_get_status_any");
    status_of_some = dlsym(program, "MPI_Request_get_status_some");

    int *out = calloc(COUNT, sizeof *out), message, done, index, indices[REQUESTS];
    MPI_Request requests[REQUESTS] = {MPI_REQUEST_NULL};
    MPI_Status statuses[REQUESTS];
    MPI_File file = open_file(CREATE);
    OK(status_of_any(1, requests, &index, &done, statuses));
    CHECK(done && index == MPI_UNDEFINED);
    OK(status_of_some(1, requests, &done, indices, statuses));
    EQUAL(done, MPI_UNDEFINED);

    MPI_Irecv(&message, 1, MPI_INT, 0, 0, MPI_COMM_SELF, &requests[RECEIVE]);
    OK(MPI_File_iwrite_at(file, 0, out, COUNT, MPI_INT, &requests[WRITE]));
    do {
        OK(status_of_any(REQUESTS, requests, &index, &done, statuses));
    } while (!done);
    EQUAL(index, WRITE);
    EQUAL(count_of(statuses, MPI_INT), COUNT);
    OK(status_of_some(REQUESTS, requests, &done, indices, statuses));
    CHECK(done == 1 && indices[0] == WRITE);
    OK(status_of_all(REQUESTS, requests, &done, statuses));
    CHECK(!done);

    MPI_Send(&rank, 1, MPI_INT, 0, 0, MPI_COMM_SELF);
    do {
        OK(status_of_all(REQUESTS, requests, &done, statuses));
    } while (!done);
    EQUAL(count_of(&statuses[WRITE], MPI_INT), COUNT);
    EQUAL(count_of(&statuses[RECEIVE], MPI_INT), 1);
    CHECK(requests[WRITE] != MPI_REQUEST_NULL);
    OK(MPI_Waitall(REQUESTS, requests, statuses));
    close_file(file);
    free(out);
}

/* The host is never told of our requests' end while it waits, so it must not be left to wait. */
static void a_wait_for_any_ends_with_the_write_or_the_message(void)
{
    int *out = calloc(COUNT, sizeof *out), message, index, done;
    MPI_Request requests[REQUESTS] = {MPI_REQUEST_NULL};
    MPI_Status statuses[REQUESTS];
    MPI_File file = open_file(CREATE);
    MPI_Irecv(&message, 1, MPI_INT, 0, 0, MPI_COMM_WORLD, &requests[RECEIVE]);
    OK(MPI_File_iwrite_at(file, 0, out, COUNT, MPI_INT, &requests[WRITE]));
    OK(MPI_Waitany(REQUESTS, requests, &index, statuses));
    EQUAL(index, WRITE);
    MPI_Barrier(MPI_COMM_WORLD);

    /* Rank 0 joins this write only after the others have seen its message. */
    if (rank == 0) {
        for (int other = 0; other < ranks; other++) {
            MPI_Send(&rank, 1, MPI_INT, other, 0, MPI_COMM_WORLD);
        }
        MPI_Barrier(MPI_COMM_WORLD);
    }
    OK(MPI_File_iwrite_at_all(file, 0, out, COUNT, MPI_INT, &requests[WRITE]));
    for (int indices[REQUESTS]; requests[RECEIVE] != MPI_REQUEST_NULL;) {
        OK(MPI_Waitsome(REQUESTS, requests, &done, indices, statuses));
    }
    if (rank != 0) {
        MPI_Barrier(MPI_COMM_WORLD);
    }
    OK(MPI_Waitall(REQUESTS, requests, statuses));
    close_file(file);
    free(out);
}

/* The buffers lie in the opposite order to the file's, and the file ends within a request. */
static void a_long_run_keeps_each_requests_bytes_and_count(void)
{
    enum { PENDING = 500, EACH = 300, PRESENT = 400 * EACH + 7 };
    static MPI_Request requests[PENDING];
    static int in[PENDING][EACH];
    put_counting_file(PRESENT);
    memset(in, -1, sizeof in);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    for (int i = 0; i < PENDING; i++) {
        OK(MPI_File_iread_at(file, i * sizeof *in, in[PENDING - 1 - i], EACH, MPI_INT,
                             &requests[i]));
    }
    for (int left = PENDING, i; left > 0; left--) {
        MPI_Status status;
        OK(MPI_Waitany(PENDING, requests, &i, &status));
        const int rest = PRESENT - i * EACH, count = rest < 0 ? 0 : rest < EACH ? rest : EACH;
        CHECK(count_of(&status, MPI_INT) == count);
        for (int at = 0; at < EACH; at++) {
            CHECK(in[PENDING - 1 - i][at] == (at < count ? i * EACH + at : -1));
        }
    }
    close_file(file);
}

MAIN(CASE(a_long_run_keeps_each_requests_bytes_and_count),
     CASE(loops_see_a_write_end_and_free_nothing),
     CASE(a_wait_for_any_ends_with_the_write_or_the_message))
