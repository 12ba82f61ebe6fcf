/* Writes and reads back interleaved integers collectively, then checks what a server cannot do.
 *
 *   remote_round_trip URL
 */
#include <mpi.h>
#include <stdio.h>
#include <string.h>

#define EXPECT(condition) expect(condition, #condition, __LINE__)

enum { PIECE = 16, PIECES = 5000, COUNT = PIECE * PIECES };

static void expect(int condition, const char *text, int line)
{
    if (!condition) {
        fprintf(stderr, "line %d: %s\n", line, text);
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

static void expect_backend(MPI_File file)
{
    char value[64];
    int found;
    MPI_Info info;
    MPI_File_get_info(file, &info);
    MPI_Info_get(info, "weftio_version", sizeof value - 1, value, &found);
    EXPECT(found);
    MPI_Info_get(info, "weftio_backend", sizeof value - 1, value, &found);
    EXPECT(found && strcmp(value, "xrootd") == 0);
    MPI_Info_free(&info);
}

static MPI_File open_interleaved(const char *url, int mode, int rank, int ranks)
{
    MPI_File file;
    MPI_Datatype pieces;
    EXPECT(MPI_File_open(MPI_COMM_WORLD, url, mode, MPI_INFO_NULL, &file) == MPI_SUCCESS);
    expect_backend(file);
    MPI_Type_vector(PIECES, PIECE, PIECE * ranks, MPI_INT, &pieces);
    MPI_Type_commit(&pieces);
    MPI_Offset start = rank * PIECE * sizeof(int);
    EXPECT(MPI_File_set_view(file, start, MPI_INT, pieces, "native", MPI_INFO_NULL) == MPI_SUCCESS);
    MPI_Type_free(&pieces);
    return file;
}

int main(int argc, char **argv)
{
    static int written[COUNT], found[COUNT];
    int rank, ranks, error_class;
    MPI_Offset size;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    for (int index = 0; index < COUNT; index++)
        written[index] = (index / PIECE * ranks + rank) * PIECE + index % PIECE;

    MPI_File file = open_interleaved(argv[1], MPI_MODE_CREATE | MPI_MODE_WRONLY, rank, ranks);
    EXPECT(MPI_File_write_all(file, written, COUNT, MPI_INT, MPI_STATUS_IGNORE) == MPI_SUCCESS);
    EXPECT(MPI_File_sync(file) == MPI_SUCCESS);
    MPI_Error_class(MPI_File_set_atomicity(file, 1), &error_class);
    EXPECT(error_class == MPI_ERR_UNSUPPORTED_OPERATION);
    EXPECT(MPI_File_close(&file) == MPI_SUCCESS);

    file = open_interleaved(argv[1], MPI_MODE_RDONLY, rank, ranks);
    EXPECT(MPI_File_get_size(file, &size) == MPI_SUCCESS);
    EXPECT(size == ranks * (MPI_Offset)sizeof written);
    EXPECT(MPI_File_read_all(file, found, COUNT, MPI_INT, MPI_STATUS_IGNORE) == MPI_SUCCESS);
    EXPECT(memcmp(found, written, sizeof found) == 0);
    EXPECT(MPI_File_close(&file) == MPI_SUCCESS);
    MPI_Finalize();
    return 0;
}
