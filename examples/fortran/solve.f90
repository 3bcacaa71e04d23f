! McCall's model of job search. An unemployed worker draws one wage offer a month, and accepts it if it
! is at least the reservation wage. Offers are lognormal, on the standard normal points of grid.txt.
!
!   gfortran -O2 -o solve solve.f90
!
! `./solve` evaluates the working folder. `./solve --persistent` evaluates each folder named on its input.
program solve
  use, intrinsic :: iso_fortran_env, only: dp => real64, output_unit
  implicit none
  character(4096) :: folder
  integer :: status

  if (command_argument_count() == 0) then
    call evaluate('.')
  else
    do
      read (*, '(a)', iostat=status) folder
      if (status /= 0) exit
      call evaluate(trim(folder))
      print '(a)', 'done'
      flush (output_unit)
    end do
  end if

contains

  subroutine evaluate(folder)
    character(*), intent(in) :: folder
    character(*), parameter :: row = '(a, ",", es25.17e3)'
    character(64) :: name
    real(dp) :: value, benefit, sigma, beta, reservation, mean, accepted
    real(dp), allocatable :: z(:), chance(:), wage(:), share(:)
    integer :: unit, status, n, step

    open (newunit=unit, file=folder//'/parameters.csv', status='old')
    read (unit, *)
    do
      read (unit, *, iostat=status) name, value
      if (status /= 0) exit
      if (name == 'benefit') benefit = value
      if (name == 'sigma') sigma = value
      if (name == 'beta') beta = value
    end do
    close (unit)
    if (beta >= 1) error stop 'beta must be below 1'

    open (newunit=unit, file=folder//'/grid.txt', status='old')
    read (unit, *) n
    allocate (z(n))
    read (unit, *) z
    close (unit)
    chance = exp(-z**2/2)/sum(exp(-z**2/2))
    wage = exp(sigma*z)

    reservation = benefit
    do step = 1, 1000
      reservation = (1 - beta)*benefit + beta*sum(chance*max(wage, reservation))
    end do
    ! Acceptance is smoothed between grid points, so that the moments have derivatives.
    share = chance/(1 + exp(-4*(z - log(reservation)/sigma)))
    accepted = sum(share)
    mean = sum(share*wage)/accepted

    open (newunit=unit, file=folder//'/moments.csv')
    write (unit, '(a)') 'name,value'
    write (unit, row) 'finding_rate', accepted
    write (unit, row) 'mean_wage', mean
    write (unit, row) 'sd_wage', sqrt(sum(share*(wage - mean)**2)/accepted)
    write (unit, row) 'reservation_wage', reservation
    close (unit)
  end subroutine
end program
