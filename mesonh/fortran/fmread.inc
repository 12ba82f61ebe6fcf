! The declarations and first statements that every FMREAD shares.
character(len=*), intent(in), target :: hfilem, hrecfm, hfipri, hdir
character(len=*), intent(inout), target :: hcomment
integer, intent(inout), target :: kgrid, klench
integer, intent(out) :: kresp
type(request) :: field

call initio_ll()
field = request_for(hfilem, hrecfm, hfipri, hdir, kgrid, klench, hcomment)
