package estimator

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"
)

// Checkpoint returns all that the estimator has learned. One restored from it goes
// on exactly as this one would.
func (e *Estimator) Checkpoint() ([]byte, error) {
	var b bytes.Buffer
	err := gob.NewEncoder(&b).Encode(&e.memory)
	return b.Bytes(), err
}

// Restore returns the estimator that wrote a checkpoint. The setup must be the one
// it had; the caller guards against another, and against damage.
func Restore(setup Setup, checkpoint []byte) (*Estimator, error) {
	e, err := build(setup)
	if err != nil {
		return nil, err
	}
	if err := gob.NewDecoder(bytes.NewReader(checkpoint)).Decode(&e.memory); err != nil {
		return nil, fmt.Errorf("the checkpoint cannot be read: %w", err)
	}
	if !e.fitsSetup() {
		return nil, errors.New("the checkpoint is of another plant")
	}
	for _, st := range e.Steps {
		if err := e.linearise(st); err != nil {
			return nil, err
		}
	}
	if e.filter(0); !e.smooth() {
		return nil, errNotFinite
	}
	return e, nil
}

func (e *Estimator) fitsSetup() bool {
	slots, m := len(e.sys.NewState()), len(e.unknowns)
	strange := func(st *step) bool {
		return len(st.X) != slots || len(st.U) != m || len(st.Knots) < 2 || len(st.Knots[0].U) != len(e.Plant.Inputs) || len(st.DriverNoise) != len(e.noisy)
	}
	started := len(e.Carried) == slots && len(e.Arrival.Cov) == e.n*e.n && len(e.Arrival.Bias) == e.n*e.q
	return (started || e.Carried == nil && len(e.Steps) == 0) && !slices.ContainsFunc(e.Steps, strange) &&
		len(e.Tracks) == len(e.Drivers) && len(e.LastSound) == len(e.Probes) && len(e.Habits.Hits) == m &&
		len(e.Habits.Days) == int(day/e.slot()) && len(e.Trust.Mean) == 2*e.q+len(e.Assays)
}
