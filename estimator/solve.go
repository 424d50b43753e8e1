package estimator

import (
	"errors"
	"math"
	"slices"
)

const (
	// mostPasses bounds the Gauss–Newton passes for one step. What is left undone is
	// taken up when the next step closes.
	mostPasses = 4
	// A step is linearised afresh once its unknowns or elements have moved by these
	// shares. Finer is not better: the fit then bends the biomass to suit the noise.
	unknownMoved = 0.2
	elementMoved = 0.4
	// A reading's loss is quadratic up to robustFrom standard deviations and
	// logarithmic beyond; past outlierFrom it is reported as rejected.
	robustFrom  = 3.0
	outlierFrom = 7.0
	// widestSwing bounds the exponent that is linearised about.
	widestSwing = 3.0
	// tailFreedom is the degrees of freedom of the influent's Student-t changes.
	tailFreedom = 6
)

var errNotFinite = errors.New("the estimate is no longer a finite number")

// solve brings the open window up to date: Gauss–Newton on the moving-horizon
// problem, as an iterated Kalman smoother (Bell 1994).
func (e *Estimator) solve() error {
	from := len(e.Steps) - 1
	for pass := 1; ; pass++ {
		for k, st := range e.Steps {
			if st.stale {
				if err := e.linearise(st); err != nil {
					return err
				}
				from = min(from, k)
			}
		}
		e.filter(from)
		if !e.smooth() {
			return errNotFinite
		}
		if pass == mostPasses {
			return nil
		}
		from = len(e.Steps)
		for k, st := range slices.Backward(e.Steps) {
			if e.reweigh(st) {
				from = k
			}
		}
		for k, st := range e.Steps {
			if e.moved(st) {
				e.recentre(k)
				from = min(from, k)
			}
		}
		if from == len(e.Steps) {
			return nil
		}
	}
}

// residual is how far reading i lies from the smoothed fit, in its own standard deviations.
func (st *step) residual(i int) float64 {
	if st.rows[i].variance == 0 {
		return 0
	}
	return math.Abs(st.Readings[i].Value-st.rows[i].fit) / math.Sqrt(st.rows[i].variance)
}

// reweigh updates the robust losses of a step, and reports whether any changed enough to matter.
func (e *Estimator) reweigh(st *step) (changed bool) {
	set := func(weight *float64, to float64) {
		if to = max(1, to); to > 1.5**weight || to < *weight/1.5 {
			*weight, changed = to, true
		}
	}
	for i := range st.Readings {
		set(&st.Readings[i].Inflation, square(st.residual(i)/robustFrom))
	}
	// The smoothed change of the influent is Q λ, so its squared length is λᵀ Q λ.
	length := square(st.Surprise) * quadratic(st.Forecast.Change, e.changeAdjoint(st))
	set(&st.Surprise, min(100, (tailFreedom+length)/(tailFreedom+1)))
	return changed
}

func (e *Estimator) moved(st *step) bool {
	for i, u := range st.U {
		if math.Abs(clip(e.swing(st, i, st.smoothed), widestSwing)-st.Swing[i]) > unknownMoved || math.Abs(e.unknown(st, i, st.smoothed)-u) > 2*unknownMoved*u {
			return true
		}
	}
	for i, el := range e.tangent.Elements {
		if x := st.X[el.Index]; math.Abs(max(0, st.smoothed[i])-x) > elementMoved*(x+smallConcentration) {
			return true
		}
	}
	return false
}

// smallConcentration is the size of the half-saturation constants, in g/m3: below
// it changes count absolutely.
const smallConcentration = 0.5

// recentre moves step k's linearisation point towards its smoothed state, no
// farther than a linear model can be trusted.
func (e *Estimator) recentre(k int) {
	st := e.Steps[k]
	for i, u := range st.U {
		st.U[i] = min(max(e.unknown(st, i, st.smoothed), u/3), 3*u)
		st.Swing[i] += clip(clip(e.swing(st, i, st.smoothed), widestSwing)-st.Swing[i], 0.7)
	}
	old := slices.Clone(st.X)
	if k > 0 {
		copy(st.X, e.Steps[k-1].end) // for the parts that the filter does not correct
	}
	e.correct(st.X, old, st.smoothed)
	st.stale = true
}

// correct sets x's elements to xi's, kept positive and within reach of those in near.
func (e *Estimator) correct(x, near, xi []float64) {
	for i, el := range e.tangent.Elements {
		was := near[el.Index]
		x[el.Index] = min(max(xi[i], was/5), 5*(was+smallConcentration))
	}
}

func clip(v, limit float64) float64 { return min(max(v, -limit), limit) }
