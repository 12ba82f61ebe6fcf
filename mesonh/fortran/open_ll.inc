! All of OPEN_ll but the declaration of COMM. KNB_PROCIO, KMELEV and OPARALLELIO have no effect:
! they are about fields that are split by level over several files.
integer, intent(out) :: unit, iostat
character(len=*), intent(in), target :: action
character(len=*), intent(in), target, optional :: file, mode
type(lfiparam), pointer, optional :: lfipar
character(len=*), intent(in), optional :: status, access, form, blank, position, delim, pad
integer, intent(in), optional :: recl, knb_procio
class(*), intent(in), optional :: kmelev  ! The size of this integer depends on the model's build.
logical, intent(in), optional :: oparallelio
type(specifiers), target :: given

if (present(knb_procio) .or. present(kmelev) .or. present(oparallelio)) continue
if (present(status)) given%status = status
if (present(access)) given%access = access
if (present(form)) given%form = form
if (present(recl)) given%recl = recl
if (present(blank)) given%blank = blank
if (present(position)) given%position = position
if (present(delim)) given%delim = delim
if (present(pad)) given%pad = pad
call initio_ll()
if (mesonh_follows_model()) call fill_model_defaults(given)
iostat = mesonh_open(lend(file), lend(mode), lend(action), logical(present(lfipar), c_bool), &
                     comm, c_loc(given), unit)
