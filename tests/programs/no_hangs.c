/* Programs that run to their end on the stock libraries, and that waiting for a rank would hang. */
#include "process.h"

enum { RUN = 16, COUNT = 64 * KIB };

static void waiting_serves_the_programs_messages(void)
{
    int *share = interleaved_share(RUN, COUNT);
    char *message = filled(4 * MIB, rank);
    MPI_Request write, receive = MPI_REQUEST_NULL;
    MPI_File file = open_file(CREATE);
    view_interleaved(file, RUN);
    if (rank == 0) {
        MPI_Irecv(message, 4 * MIB, MPI_BYTE, 1, 0, MPI_COMM_WORLD, &receive);
    } else if (rank == 1) {
        usleep(100 * 1000);
        MPI_Ssend(message, 4 * MIB, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
    }
    OK(MPI_File_iwrite_all(file, share, COUNT, MPI_INT, &write));
    OK(MPI_Wait(&write, MPI_STATUS_IGNORE));
    MPI_Wait(&receive, MPI_STATUS_IGNORE);
    close_file(file);
    FILE_COUNTS_TO(ranks * COUNT);
    free(message);
    free(share);
}

/* Each rank starts its call only when the rank before has. */
static void starting_waits_for_no_rank(void)
{
    const char *const hints[] = {"", "mpiio_concurrency=false", "weftio_mode=distributed",
                                 "weftio_mode=distributed;mpiio_concurrency=false",
                                 "weftio_mode=distributed;weftio_atomicity=on"};
    int *share = interleaved_share(RUN, COUNT);
    for (int i = 0; i < LENGTH(hints); i++) {
        MPI_Request request;
        detail("%s", hints[i]);
        remove_file();
        MPI_File file = open_with(MPI_MODE_CREATE | MPI_MODE_WRONLY, hints[i]);
        view_interleaved(file, RUN);
        MPI_Recv(NULL, 0, MPI_BYTE, rank > 0 ? rank - 1 : MPI_PROC_NULL, 0, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
        OK(MPI_File_iwrite_all(file, share, COUNT, MPI_INT, &request));
        MPI_Send(NULL, 0, MPI_BYTE, rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL, 0, MPI_COMM_WORLD);
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        close_file(file);
        FILE_COUNTS_TO(ranks * COUNT);
    }
    free(share);
}

static void readers_let_a_writer_in(void)
{
    char *data = filled(8 * MIB, 0);
    put_file(data, 8 * MIB);
    MPI_File file = open_with(MPI_MODE_RDWR, "weftio_atomicity=on;rwlock_timeout=20");
    if (rank == 0) {
        usleep(200 * 1000);
        OK(MPI_File_write_at(file, 0, "!", 1, MPI_BYTE, MPI_STATUS_IGNORE));
    }
    for (const double start = seconds(); rank > 0 && data[0] != '!' && seconds() < start + 25;) {
        OK(MPI_File_read_at(file, 0, data, 8 * MIB, MPI_BYTE, MPI_STATUS_IGNORE));
    }
    close_file(file);
    free(data);
}

/* A lock that comes long after the open looks for waiters, which not every backend can tell of. */
static void a_late_lock_needs_no_queries(void)
{
    MPI_File file = open_with(CREATE, "weftio_backend=null;weftio_atomicity=on");
    usleep(50 * 1000);
    OK(MPI_File_write(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
}

/* The error of a sync that not all ranks make reaches the others at the close. */
static void a_sync_by_some_ranks_returns(void)
{
    MPI_File file = open_file(CREATE);
    MPI_Request request;
    OK(MPI_File_sync(file));
    for (int turn = 0; rank == 0 && turn < 100; turn++) {
        OK(MPI_File_write(file, &turn, 1, MPI_INT, MPI_STATUS_IGNORE));
        OK(MPI_File_sync(file));
    }
    barrier();
    OK(MPI_File_sync(file));
    if (rank == 0) {
        limit_file_size(MIB);
        OK(MPI_File_iwrite_at(file, 2 * MIB, &rank, 1, MPI_INT, &request));
        MPI_Request_free(&request);
        FAILS(MPI_File_sync(file), MPI_ERR_IO);
        limit_file_size(RLIM_INFINITY);
    }
    FAILS(MPI_File_close(&file), MPI_ERR_IO);
    FILE_COUNTS_TO(100);
    /* The next open of the same communicator starts afresh. */
    file = open_file(CREATE);
    sync_barrier_sync(file);
    close_file(file);
}

static void unequal_calls_without_collective_buffering(void)
{
    MPI_File file = open_with(CREATE, "collective_buffering=false");
    for (int call = 0; call <= rank; call++) {
        int value = rank * (rank + 1) / 2 + call, back = -1;
        MPI_Request request;
        OK(MPI_File_write_at_all(file, value * sizeof value, &value, 1, MPI_INT,
                                 MPI_STATUS_IGNORE));
        OK(MPI_File_iread_at_all(file, value * sizeof value, &back, 1, MPI_INT, &request));
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        EQUAL(back, value);
    }
    barrier();
    close_file(file);
    FILE_COUNTS_TO(ranks * (ranks + 1) / 2);
}

MAIN(CASE(waiting_serves_the_programs_messages), CASE(starting_waits_for_no_rank),
     CASE(readers_let_a_writer_in), CASE(a_late_lock_needs_no_queries),
     CASE(a_sync_by_some_ranks_returns), CASE(unequal_calls_without_collective_buffering))
