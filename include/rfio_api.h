/* RFIO's file calls, served by weftio. They need no MPI_Init.
 *
 * A path is local, or one of root://host[:port]//path, rfio://host[:port]/path and host:/path.
 * Remote files are reached by XRootD's protocol, not by RFIO's own.
 *
 * A call that fails returns -1 and sets serrno.
 */
#ifndef WEFTIO_RFIO_API_H
#define WEFTIO_RFIO_API_H

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <sys/types.h>
#include <unistd.h>

/* Large files always work. Strict standard modes hide these two flags. */
#ifndef O_LARGEFILE
#define O_LARGEFILE 0
#endif
#ifndef O_NDELAY
#define O_NDELAY O_NONBLOCK
#endif

/* The longest path and the longest name in a path, without the final NUL. */
#define CA_MAXPATHLEN 1023
#define CA_MAXNAMELEN 255

/* What serrno can hold besides the values of errno. */
#define SENOSHOST 1001  /* the host is unknown */
#define SENOSSERV 1002  /* no server answers on the port */
#define SEINTERNAL 1015 /* a fault in weftio itself */
#define SECOMERR 1018   /* the server stopped answering */

#ifdef __cplusplus
extern "C" {
#endif

/* The code of this thread's last failure. Success leaves it alone. */
int *C__serrno(void);
#define serrno (*C__serrno())

/* Returns a descriptor of 0 or more, which only these calls know. The flags are O_RDONLY, O_WRONLY
 * or O_RDWR, with any of O_NDELAY, O_APPEND, O_CREAT, O_TRUNC, O_EXCL and O_LARGEFILE. The mode,
 * less the umask, is that of a new file. */
int rfio_open(const char *path, int flags, int mode);
int rfio_open64(const char *path, int flags, int mode);

/* Return the number of bytes moved. A read at the end of the file returns 0. */
int rfio_read(int fd, void *buffer, int size);
int rfio_write(int fd, const void *buffer, int size);

/* Return the new position. whence is SEEK_SET, SEEK_CUR or SEEK_END. */
off_t rfio_lseek(int fd, off_t offset, int whence);
int64_t rfio_lseek64(int fd, int64_t offset, int whence);

/* Returns 0. The descriptor is free afterwards, even after a failure. */
int rfio_close(int fd);

/* Describes serrno, or errno if serrno is 0. The text lasts until this thread's next call to
 * rfio_serror or rfio_perror. */
char *rfio_serror(void);

/* Prints "prefix: " and that text on the standard error. The prefix may be null or empty. */
void rfio_perror(const char *prefix);

#ifdef __cplusplus
}
#endif

#endif
