/* An MPI program that never touches a file. */
#include <mpi.h>
#include <stddef.h>

int main(void)
{
    return MPI_Init(NULL, NULL) != MPI_SUCCESS || MPI_Finalize() != MPI_SUCCESS;
}
