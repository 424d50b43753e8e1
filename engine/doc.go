// Package engine simulates biological wastewater treatment. It does no I/O,
// starts no goroutine and reads no clock.
//
// # Models
//
// A [Model] is data: states with their COD, N, P and charge content, parameters
// with temperature coefficients, and a Gujer matrix. [BuiltinModel] and
// [ParseModel] go through the same reader, which refuses a process that does not
// conserve all four. Every rate is a sum of products of a few kinds of factor,
// so the Jacobian is exact and evaluation allocates nothing.
//
// # Plants
//
// A [Plant] is units joined by flows. Each unit overflows to one place, and each
// [Stream] is pumped. Any flow, concentration, temperature or KLa is a [Value]:
// a constant, or a multiple of one of the plant's inputs. [New] turns a plant
// into a [System]:
//
//	sys, err := engine.New(plant)
//	u := sys.Typical()
//	x, err := sys.Steady(u)
//	err = sys.Advance(x, u, later, 1.0/24) // an hour, with inputs going from u to later
//	do, err := sys.Probe("aeration.S_O2")
//	sys.Read(values, []engine.Probe{do}, x, later)
//
// Units are g/m3, m3, m, days and °C; alkalinity is in mol/m3.
//
// # Biofilms
//
// A [TricklingFilter] and an [ExpandedBed] are stages of water in series, each
// over a [Biofilm] of a few layers. The same model runs in the water and in every
// layer; solubles diffuse between them, and solids attach, detach and are exchanged.
//
// # Integration
//
// DO in an unaerated tank settles in seconds and biomass in weeks, so the
// equations are stiff. They are integrated by an L-stable Rosenbrock method with
// error control and a sparse factorisation. A concentration that a step takes
// below zero is set to zero; ASM1 can ask for that, as its growth has no
// ammonium or alkalinity limit. Failure is an error, never a NaN.
//
// A [Tangent] carries derivatives along with the state, for estimation.
package engine
