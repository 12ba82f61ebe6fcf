! All of FMWRITBOX but the declaration of PFIELD.
character(len=*), intent(in), target :: hfilem, hrecfm, hfipri, hbudget, hcomment
integer, intent(in), target :: kgrid
integer, intent(in) :: kxobox, kxebox, kyobox, kyebox
integer, intent(out) :: kresp
integer, target :: klench

klench = len(hcomment)
call initio_ll()
kresp = mesonh_write_box(request_for(hfilem, hrecfm, hfipri, hbudget, kgrid, klench, hcomment), &
                         describe_reals(pfield), [kxobox, kxebox, kyobox, kyebox])
