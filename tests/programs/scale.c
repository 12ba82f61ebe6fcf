/* Many ranks, with the finest interleaving. Link with -rdynamic, to count weftio's messages. */
#include "process.h"

#include <dlfcn.h>

enum { COUNT = 16 * KIB, BYTES = COUNT * sizeof(int) };

static long long bytes_received;

/* weftio receives everything through this call, as bytes. */
int PMPI_Irecv(void *to, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
               MPI_Request *request)
{
    __typeof__(PMPI_Irecv) *real = dlsym(RTLD_NEXT, "PMPI_Irecv");
    bytes_received += count;
    return real(to, count, type, source, tag, comm, request);
}

/* On three nodes, two thirds of the data travel in each call. With an offset and a length for each
 * piece, the two calls would send more than six times the data. */
static void no_piece_lists_travel(void)
{
    int *out = interleaved_share(1, COUNT);
    int *in = counting(0, COUNT);
    MPI_File file = open_with(CREATE, "cb_buffer_size=1M");
    const int nodes = atoi(hint_of(file, "weftio_nodes"));
    view_interleaved(file, 1);
    bytes_received = 0;
    OK(MPI_File_write_at_all(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at_all(file, 0, in, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    const long long receivers = sum_over_ranks(bytes_received > 0);
    const long long total = sum_over_ranks(bytes_received);
    if (nodes == 1) {
        EQUAL(total, 0);
    } else {
        CHECK(receivers >= nodes && receivers <= 3 * nodes);
        CHECK(total > ranks * BYTES && total < 3 * ranks * BYTES);
    }
    close_file(file);
    EQUAL_BYTES(in, out, BYTES);
    FILE_COUNTS_TO(ranks * COUNT);
    free(in);
    free(out);
}

static void nonblocking_and_shared(void)
{
    int *out = interleaved_share(4, 64);
    int value = -1;
    MPI_Request request;
    MPI_File file = open_file(CREATE);
    view_interleaved(file, 4);
    OK(MPI_File_iwrite_all(file, out, 64, MPI_INT, &request));
    OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
    OK(set_view(file, 0, MPI_INT, MPI_INT));
    sync_barrier_sync(file);
    OK(MPI_File_read_shared(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(sum_over_ranks(value), ranks * (ranks - 1) / 2);
    OK(MPI_File_read_ordered(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(value, ranks + rank);
    close_file(file);
    FILE_COUNTS_TO(ranks * 64);
    free(out);
}

MAIN(CASE(no_piece_lists_travel), CASE(nonblocking_and_shared))
