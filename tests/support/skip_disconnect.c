/* Over TCP, MPICH 4.0 often hangs in MPI_Finalize: some ranks wait for a disconnect to be
 * acknowledged by ranks that are already asleep in a barrier. Preloaded, this skips that wait. */
#include <stddef.h>

void *ucp_disconnect_nb(void *endpoint)
{
    (void)endpoint;
    return NULL;
}
