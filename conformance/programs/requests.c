/* Nonblocking calls: their requests among message requests, and their progress. */
#include "files.h"

enum { RUN = 4, COUNT = 4000 };
enum { INDEPENDENT, COLLECTIVE, RECEIVE, SEND, REQUESTS };

typedef void completion(MPI_Request requests[REQUESTS], MPI_Status statuses[REQUESTS]);

static void by_wait(MPI_Request *requests, MPI_Status *statuses)
{
    for (int i = 0; i < REQUESTS; i++) {
        OK(MPI_Wait(&requests[i], &statuses[i]));
    }
}

static void by_test(MPI_Request *requests, MPI_Status *statuses)
{
    for (int i = 0; i < REQUESTS; i++) {
        for (int done = false; !done;) {
            OK(MPI_Test(&requests[i], &done, &statuses[i]));
        }
    }
}

static void by_waitall(MPI_Request *requests, MPI_Status *statuses)
{
    OK(MPI_Waitall(REQUESTS, requests, statuses));
}

static void by_testall(MPI_Request *requests, MPI_Status *statuses)
{
    for (int done = false; !done;) {
        OK(MPI_Testall(REQUESTS, requests, &done, statuses));
    }
}

static void by_waitany(MPI_Request *requests, MPI_Status *statuses)
{
    for (int left = REQUESTS, index; left > 0; left--) {
        MPI_Status status;
        OK(MPI_Waitany(REQUESTS, requests, &index, &status));
        statuses[index] = status;
    }
}

static void by_testany(MPI_Request *requests, MPI_Status *statuses)
{
    for (int left = REQUESTS, index, done; left > 0; left -= done) {
        MPI_Status status;
        OK(MPI_Testany(REQUESTS, requests, &index, &done, &status));
        if (done) {
            statuses[index] = status;
        }
    }
}

static void by_some(typeof(MPI_Waitsome) *call, MPI_Request *requests, MPI_Status *statuses)
{
    for (int left = REQUESTS, done; left > 0; left -= done) {
        int indices[REQUESTS];
        MPI_Status some[REQUESTS];
        OK(call(REQUESTS, requests, &done, indices, some));
        for (int i = 0; i < done; i++) {
            statuses[indices[i]] = some[i];
        }
    }
}

static void by_waitsome(MPI_Request *requests, MPI_Status *statuses)
{
    by_some(MPI_Waitsome, requests, statuses);
}

static void by_testsome(MPI_Request *requests, MPI_Status *statuses)
{
    by_some(MPI_Testsome, requests, statuses);
}

static void by_get_status(MPI_Request *requests, MPI_Status *statuses)
{
    for (int i = 0; i < REQUESTS; i++) {
        for (int done = false; !done;) {
            OK(MPI_Request_get_status(requests[i], &done, &statuses[i]));
        }
        OK(MPI_Wait(&requests[i], MPI_STATUS_IGNORE));
    }
}

static void complete_with_messages(completion *complete)
{
    const int previous = (rank + ranks - 1) % ranks;
    int *out = interleaved_share(RUN, 2 * COUNT);
    int message = -1;
    MPI_Request requests[REQUESTS];
    MPI_Status statuses[REQUESTS] = {0};
    remove_file();
    MPI_File file = open_file(CREATE);
    view_interleaved(file, RUN);
    OK(MPI_File_iwrite(file, out, COUNT, MPI_INT, &requests[INDEPENDENT]));
    OK(MPI_File_iwrite_all(file, out + COUNT, COUNT, MPI_INT, &requests[COLLECTIVE]));
    EQUAL(position_of(file), 2 * COUNT);
    MPI_Irecv(&message, 1, MPI_INT, previous, 0, MPI_COMM_WORLD, &requests[RECEIVE]);
    MPI_Isend(&rank, 1, MPI_INT, (rank + 1) % ranks, 0, MPI_COMM_WORLD, &requests[SEND]);
    complete(requests, statuses);
    for (int i = 0; i < REQUESTS; i++) {
        CHECK(requests[i] == MPI_REQUEST_NULL);
    }
    EQUAL(count_of(&statuses[INDEPENDENT], MPI_INT), COUNT);
    EQUAL(count_of(&statuses[COLLECTIVE], MPI_INT), COUNT);
    EQUAL(message, previous);
    close_file(file);
    FILE_COUNTS_TO(2 * COUNT * ranks);
    free(out);
}

static void every_wait_and_test_call(void)
{
    completion *completions[] = {by_wait,    by_test,    by_waitall,  by_testall,
                                 by_waitany, by_testany, by_waitsome, by_testsome};
    for (int i = 0; i < LENGTH(completions); i++) {
        detail("completion %d", i);
        complete_with_messages(completions[i]);
    }
}

static void polling_with_get_status(void)
{
    complete_with_messages(by_get_status);
}

static void thousands_pending(void)
{
    enum { PENDING = 3000, EACH = 2 * RUN };
    static MPI_Request requests[PENDING];
    static MPI_Status statuses[PENDING];
    int *out = interleaved_share(RUN, PENDING * EACH);
    int *in = filled(PENDING * EACH * sizeof(int), -1);
    MPI_File file = open_file(CREATE);
    view_interleaved(file, RUN);
    for (int i = 0; i < PENDING; i++) {
        OK(MPI_File_iwrite(file, out + i * EACH, EACH, MPI_INT, &requests[i]));
    }
    OK(MPI_Waitall(PENDING, requests, statuses));
    sync_barrier_sync(file);
    for (int i = 0; i < PENDING; i++) {
        OK(MPI_File_iread_at(file, i * EACH, in + i * EACH, EACH, MPI_INT, &requests[i]));
    }
    for (int i = PENDING - 1; i >= 0; i--) {
        OK(MPI_Wait(&requests[i], &statuses[i]));
        CHECK(count_of(&statuses[i], MPI_INT) == EACH);
    }
    close_file(file);
    EQUAL_BYTES(in, out, PENDING * EACH * sizeof(int));
    FILE_COUNTS_TO(PENDING * EACH * ranks);
    free(out);
    free(in);
}

/* Ranks wait in opposite orders, and make a blocking collective call while the others pend. */
static void many_collectives_pending(void)
{
    enum { PENDING = 40, EACH = 25 * RUN };
    MPI_Request requests[PENDING];
    int *out = interleaved_share(RUN, (PENDING + 1) * EACH);
    MPI_File file = open_with(CREATE, "romio_cb_write=enable");
    view_interleaved(file, RUN);
    for (int i = 0; i < PENDING; i++) {
        OK(MPI_File_iwrite_all(file, out + i * EACH, EACH, MPI_INT, &requests[i]));
    }
    OK(MPI_File_write_all(file, out + PENDING * EACH, EACH, MPI_INT, MPI_STATUS_IGNORE));
    for (int i = 0; i < PENDING; i++) {
        OK(MPI_Wait(&requests[rank % 2 ? i : PENDING - 1 - i], MPI_STATUS_IGNORE));
    }
    close_file(file);
    FILE_COUNTS_TO((PENDING + 1) * EACH * ranks);
    free(out);
}

/* Each rank but the first is inside MPI_Recv until the rank before it has finished waiting. */
static void receiving_before_waiting(void)
{
    enum { LARGE = 64 * COUNT };
    int *out = interleaved_share(RUN, LARGE);
    int *in = filled(LARGE * sizeof(int), -1);
    MPI_File file = open_with(CREATE, "romio_cb_write=enable;romio_cb_read=enable;"
                                      "cb_buffer_size=65536");
    view_interleaved(file, RUN);
    for (int reading = false; reading <= true; reading++) {
        MPI_Request request;
        OK(reading ? MPI_File_iread_at_all(file, 0, in, LARGE, MPI_INT, &request)
                   : MPI_File_iwrite_all(file, out, LARGE, MPI_INT, &request));
        if (rank > 0) {
            MPI_Recv(NULL, 0, MPI_INT, rank - 1, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        }
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        if (rank < ranks - 1) {
            MPI_Send(NULL, 0, MPI_INT, rank + 1, 0, MPI_COMM_WORLD);
        }
    }
    close_file(file);
    EQUAL_BYTES(in, out, LARGE * sizeof(int));
    FILE_COUNTS_TO(LARGE * ranks);
    free(out);
    free(in);
}

/* Starting is local: a rank may do it before another, which is waiting to hear from it. */
static void starting_waits_for_nobody(void)
{
    int *out = interleaved_share(RUN, COUNT);
    MPI_Request request;
    MPI_File file = open_file(CREATE);
    view_interleaved(file, RUN);
    if (rank > 0) {
        MPI_Recv(NULL, 0, MPI_INT, rank - 1, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
    OK(MPI_File_iwrite_all(file, out, COUNT, MPI_INT, &request));
    if (rank < ranks - 1) {
        MPI_Send(NULL, 0, MPI_INT, rank + 1, 0, MPI_COMM_WORLD);
    }
    OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(COUNT * ranks);
    free(out);
}

static void type_freed_while_pending(void)
{
    int *out = interleaved_share(RUN, COUNT);
    MPI_Datatype memory = runs_of(MPI_INT, RUN, RUN);
    MPI_Request request;
    MPI_Status status = {0};
    MPI_File file = open_file(CREATE);
    view_interleaved(file, RUN);
    OK(MPI_File_iwrite_all(file, out, COUNT / RUN, memory, &request));
    MPI_Type_free(&memory);
    memory = runs_of(MPI_CHAR, 1, 3);
    OK(MPI_Wait(&request, &status));
    EQUAL(count_of(&status, MPI_INT), COUNT);
    close_file(file);
    FILE_COUNTS_TO(COUNT * ranks);
    MPI_Type_free(&memory);
    free(out);
}

MAIN(CASE(every_wait_and_test_call), CASE(polling_with_get_status), CASE(thousands_pending),
     CASE(many_collectives_pending), CASE(receiving_before_waiting),
     CASE(starting_waits_for_nobody), CASE(type_freed_while_pending))
