! The declarations and first statements that every FMREAD shares.
character(len=*), intent(in), target :: hfilem, hrecfm, hfipri, hdir
character(len=*), intent(inout), target :: hcomment
integer, intent(inout), target :: kgrid, klench
integer, intent(out) :: kresp
type(request) :: field

call initio_ll()
field = request(lend(hfilem), lend(hrecfm), lend(hfipri), lend(hdir), lend(hcomment), &
                c_loc(kgrid), c_loc(klench))
