/* The host's handles, which are macros that only a C compiler can expand. */
#include "constants.h"

/* Two handlers are taken from the ABI and not from the header, which may be of another version
 * than the library that the program runs on. */
#if defined(W_KEY_openmpi)
/* Open MPI's handles are addresses in its library, to which we are not linked. */
#undef OMPI_PREDEFINED_GLOBAL
#define OMPI_PREDEFINED_GLOBAL(type, global) ((type)find(#global))
#define ABORTING find("ompi_mpi_errors_abort")
#define THROWING find("ompi_mpi_errors_throw_exceptions")
#elif defined(W_KEY_mpich)
#define ABORTING 0x54000003
#define THROWING 0x54000002
#else
#define ABORTING MPI_ERRORS_ABORT
#define THROWING 0
#endif

struct weftio_predefined weftio_find_predefined(void *(*find)(const char *name))
{
    (void)find;
    return (struct weftio_predefined){
        .COMM_NULL = MPI_COMM_NULL,
        .COMM_SELF = MPI_COMM_SELF,
        .COMM_WORLD = MPI_COMM_WORLD,
        .BYTE = MPI_BYTE,
        .DATATYPE_NULL = MPI_DATATYPE_NULL,
        .UINT64_T = MPI_UINT64_T,
        .ERRORS_ARE_FATAL = MPI_ERRORS_ARE_FATAL,
        .ERRORS_RETURN = MPI_ERRORS_RETURN,
        .FILE_NULL = MPI_FILE_NULL,
        .INFO_NULL = MPI_INFO_NULL,
        .MAX = MPI_MAX,
        .REQUEST_NULL = MPI_REQUEST_NULL,
        .STATUS_IGNORE = MPI_STATUS_IGNORE,
        .STATUSES_IGNORE = MPI_STATUSES_IGNORE,
        .ERRORS_ABORT = ABORTING,
        .ERRORS_THROW_EXCEPTIONS = THROWING,
        /* The most used come first. The sizes are those of external32 (MPI 4.1, 14.5.2). */
        .basics = {
            {MPI_BYTE, W_UNSIGNED, 1, 1},
            {MPI_DOUBLE, W_FLOAT, 1, 8},
            {MPI_INT, W_SIGNED, 1, 4},
            {MPI_FLOAT, W_FLOAT, 1, 4},
            {MPI_CHAR, W_UNSIGNED, 1, 1},
            {MPI_PACKED, W_UNSIGNED, 1, 1},
            {MPI_SIGNED_CHAR, W_SIGNED, 1, 1},
            {MPI_UNSIGNED_CHAR, W_UNSIGNED, 1, 1},
            {MPI_WCHAR, W_UNSIGNED, 1, 2},
            {MPI_SHORT, W_SIGNED, 1, 2},
            {MPI_UNSIGNED_SHORT, W_UNSIGNED, 1, 2},
            {MPI_UNSIGNED, W_UNSIGNED, 1, 4},
            {MPI_LONG, W_SIGNED, 1, 4},
            {MPI_UNSIGNED_LONG, W_UNSIGNED, 1, 4},
            {MPI_LONG_LONG_INT, W_SIGNED, 1, 8},
            {MPI_UNSIGNED_LONG_LONG, W_UNSIGNED, 1, 8},
            {MPI_LONG_DOUBLE, W_LONG_DOUBLE, 1, 16},
            {MPI_C_BOOL, W_UNSIGNED, 1, 1},
            {MPI_CXX_BOOL, W_UNSIGNED, 1, 1},
            {MPI_INT8_T, W_SIGNED, 1, 1},
            {MPI_INT16_T, W_SIGNED, 1, 2},
            {MPI_INT32_T, W_SIGNED, 1, 4},
            {MPI_INT64_T, W_SIGNED, 1, 8},
            {MPI_UINT8_T, W_UNSIGNED, 1, 1},
            {MPI_UINT16_T, W_UNSIGNED, 1, 2},
            {MPI_UINT32_T, W_UNSIGNED, 1, 4},
            {MPI_UINT64_T, W_UNSIGNED, 1, 8},
            {MPI_AINT, W_SIGNED, 1, 8},
            {MPI_COUNT, W_SIGNED, 1, 8},
            {MPI_OFFSET, W_SIGNED, 1, 8},
            {MPI_C_FLOAT_COMPLEX, W_FLOAT, 2, 8},
            {MPI_C_DOUBLE_COMPLEX, W_FLOAT, 2, 16},
            {MPI_C_LONG_DOUBLE_COMPLEX, W_LONG_DOUBLE, 2, 32},
            {MPI_CXX_FLOAT_COMPLEX, W_FLOAT, 2, 8},
            {MPI_CXX_DOUBLE_COMPLEX, W_FLOAT, 2, 16},
            {MPI_CXX_LONG_DOUBLE_COMPLEX, W_LONG_DOUBLE, 2, 32},
            {MPI_CHARACTER, W_UNSIGNED, 1, 1},
            {MPI_LOGICAL, W_SIGNED, 1, 4},
            {MPI_INTEGER, W_SIGNED, 1, 4},
            {MPI_REAL, W_FLOAT, 1, 4},
            {MPI_DOUBLE_PRECISION, W_FLOAT, 1, 8},
            {MPI_COMPLEX, W_FLOAT, 2, 8},
            {MPI_DOUBLE_COMPLEX, W_FLOAT, 2, 16},
#ifdef MPI_INTEGER1
            {MPI_INTEGER1, W_SIGNED, 1, 1},
#endif
#ifdef MPI_INTEGER2
            {MPI_INTEGER2, W_SIGNED, 1, 2},
#endif
#ifdef MPI_INTEGER4
            {MPI_INTEGER4, W_SIGNED, 1, 4},
#endif
#ifdef MPI_INTEGER8
            {MPI_INTEGER8, W_SIGNED, 1, 8},
#endif
#ifdef MPI_INTEGER16
            {MPI_INTEGER16, W_SIGNED, 1, 16},
#endif
#ifdef MPI_LOGICAL1
            {MPI_LOGICAL1, W_SIGNED, 1, 1},
#endif
#ifdef MPI_LOGICAL2
            {MPI_LOGICAL2, W_SIGNED, 1, 2},
#endif
#ifdef MPI_LOGICAL4
            {MPI_LOGICAL4, W_SIGNED, 1, 4},
#endif
#ifdef MPI_LOGICAL8
            {MPI_LOGICAL8, W_SIGNED, 1, 8},
#endif
#ifdef MPI_LOGICAL16
            {MPI_LOGICAL16, W_SIGNED, 1, 16},
#endif
#ifdef MPI_REAL2
            {MPI_REAL2, W_FLOAT, 1, 2},
#endif
#ifdef MPI_REAL4
            {MPI_REAL4, W_FLOAT, 1, 4},
#endif
#ifdef MPI_REAL8
            {MPI_REAL8, W_FLOAT, 1, 8},
#endif
#ifdef MPI_REAL16
            {MPI_REAL16, W_FLOAT, 1, 16},
#endif
#ifdef MPI_COMPLEX4
            {MPI_COMPLEX4, W_FLOAT, 2, 4},
#endif
#ifdef MPI_COMPLEX8
            {MPI_COMPLEX8, W_FLOAT, 2, 8},
#endif
#ifdef MPI_COMPLEX16
            {MPI_COMPLEX16, W_FLOAT, 2, 16},
#endif
#ifdef MPI_COMPLEX32
            {MPI_COMPLEX32, W_FLOAT, 2, 32},
#endif
        },
        .pairs = {
            {MPI_FLOAT_INT, MPI_FLOAT, MPI_INT},
            {MPI_DOUBLE_INT, MPI_DOUBLE, MPI_INT},
            {MPI_LONG_INT, MPI_LONG, MPI_INT},
            {MPI_2INT, MPI_INT, MPI_INT},
            {MPI_SHORT_INT, MPI_SHORT, MPI_INT},
            {MPI_LONG_DOUBLE_INT, MPI_LONG_DOUBLE, MPI_INT},
            {MPI_2REAL, MPI_REAL, MPI_REAL},
            {MPI_2DOUBLE_PRECISION, MPI_DOUBLE_PRECISION, MPI_DOUBLE_PRECISION},
            {MPI_2INTEGER, MPI_INTEGER, MPI_INTEGER},
        },
    };
}
