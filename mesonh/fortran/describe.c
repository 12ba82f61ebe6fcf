/* Only a Fortran compiler's own header knows how it describes an array, so this is not in Rust. */

#include <ISO_Fortran_binding.h>
#include <stdint.h>

/* Matches type(array) in weftio_binding.f90. */
struct array {
    void *base;
    int rank;
    int element;
    struct {
        int64_t extent;
        int64_t stride;
    } dimensions[15];
};

_Static_assert(CFI_MAX_RANK <= 15, "struct array needs more dimensions");

/* The first two of the element types in weftio_binding.f90. */
enum { OF_REAL32, OF_REAL64 };

struct array weftio_mesonh_describe(const CFI_cdesc_t *values, int element)
{
    struct array array = {.base = values->base_addr, .rank = values->rank, .element = element};
    for (int i = 0; i < values->rank; i++) {
        array.dimensions[i].extent = values->dim[i].extent;
        array.dimensions[i].stride = values->dim[i].sm;
    }
    return array;
}

/* An external routine has one name for both kinds of real, and tells them apart by their size. */
struct array weftio_mesonh_describe_reals(const CFI_cdesc_t *values)
{
    return weftio_mesonh_describe(values, values->elem_len == 4 ? OF_REAL32 : OF_REAL64);
}
