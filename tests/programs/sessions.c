/* A program that starts a session, and never calls MPI_Init. */
#include "cases.h"

#ifdef MPI_SESSION_NULL
static void write_ranks(MPI_Comm comm)
{
    MPI_File file;
    MPI_Info info;
    MPI_Request request;
    int is_weftio = false;
    const int amode = MPI_MODE_CREATE | MPI_MODE_WRONLY;
    FAILS(MPI_File_open(comm, "absent/ranks.dat", amode, MPI_INFO_NULL, &file),
          MPI_ERR_NO_SUCH_FILE);
    OK(MPI_File_open(comm, "ranks.dat", amode, MPI_INFO_NULL, &file));
    OK(MPI_File_get_info(file, &info));
    MPI_Info_get_valuelen(info, "weftio_version", &(int){0}, &is_weftio);
    MPI_Info_free(&info);
    CHECK(is_weftio);

    const int later = ranks + rank;
    OK(MPI_File_set_errhandler(file, MPI_ERRORS_ARE_FATAL));
    OK(MPI_File_set_view(file, 0, MPI_INT, MPI_INT, "native", MPI_INFO_NULL));
    OK(MPI_File_write_at_all(file, rank, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_iwrite_at_all(file, later, &later, 1, MPI_INT, &request));
    OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
    OK(MPI_File_close(&file));
}

int main(void)
{
    MPI_Session session;
    MPI_Group group;
    MPI_Comm comm;
    MPI_Session_init(MPI_INFO_NULL, MPI_ERRORS_ARE_FATAL, &session);
    MPI_Group_from_session_pset(session, "mpi://WORLD", &group);
    MPI_Comm_create_from_group(group, "sessions", MPI_INFO_NULL, MPI_ERRORS_ARE_FATAL, &comm);
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    write_ranks(comm);
    MPI_Comm_free(&comm);
    MPI_Group_free(&group);
    MPI_Session_finalize(&session);
    return failures != 0;
}
#else
int main(void)
{
    puts("no sessions");
}
#endif
