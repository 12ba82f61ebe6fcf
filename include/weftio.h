/* What weftio adds to the MPI-IO interface. Programs need it only to test for a timeout. */
#ifndef WEFTIO_H
#define WEFTIO_H

#ifdef __cplusplus
extern "C" {
#endif

/* The error class of a wait that outlasted rwlock_timeout or shared_file_timeout.
 * The host assigns it at run time, so ask between MPI_Init and MPI_Finalize. */
int weftio_err_timedout(void);

/* The same as the hint weftio_version. */
const char *weftio_version(void);

#ifdef __cplusplus
}
#endif

/* Compare it with the result of MPI_Error_class. It is not a constant expression. */
#ifndef MPI_ERR_TIMEDOUT
#define MPI_ERR_TIMEDOUT (weftio_err_timedout())
#endif

#endif
