/* Accesses whose figures test_report.py knows. */
#include "cases.h"
#include "files.h"

enum { COUNT = 16384, SMALL_WRITES = 200 };

static void interleaved(void)
{
    MPI_File file = open_with(CREATE, "cb_nodes=2;cb_bufer_size=4096;romio_cb_read=disable");
    int *values = interleaved_share(2, COUNT);
    view_interleaved(file, 2);
    OK(MPI_File_write_at_all(file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at_all(file, 0, values, COUNT / 2, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    free(values);
}

static void small_writes(void)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_set_atomicity(file, true));
    for (int at = 0; at < SMALL_WRITES; at++) {
        const MPI_Offset offset = (at * ranks + rank) * sizeof at;
        OK(MPI_File_write_at(file, offset, &at, 1, MPI_INT, MPI_STATUS_IGNORE));
    }
    close_file(file);
}

static void nonblocking(void)
{
    MPI_File file = open_file(CREATE);
    MPI_Request request;
    int values[2] = {0};
    OK(MPI_File_iwrite_at_all(file, rank * sizeof rank, &rank, 1, MPI_INT, &request));
    OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
    barrier();
    /* The file ends after the first of the two. */
    OK(MPI_File_iread_at(file, (ranks - 1) * sizeof rank, values, 2, MPI_INT, &request));
    OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
    close_file(file);
}

static void own_files(void)
{
    for (int turn = 0; turn < 10; turn++) {
        char name[32];
        snprintf(name, sizeof name, "own \"%d\" %d", rank, turn);
        MPI_File file = open_named(MPI_COMM_SELF, name, CREATE, "");
        OK(MPI_File_write(file, "abcdefghij", turn + 1, MPI_CHAR, MPI_STATUS_IGNORE));
        close_file(file);
    }
}

MAIN(CASE(interleaved), CASE(small_writes), CASE(nonblocking), CASE(own_files))
