package engine

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// Switch turns a dose down while a concentration in a tank is low, as a nitrate
// probe does a carbon pump. The dose's small flow of water stays as it is.
type Switch struct {
	// Measures is TANK.STATE.
	Measures string
	// The pump runs in full Above this value, and at the share Idle below it. It
	// passes from one to the other over about Band, which averages its cycling.
	Above, Band, Idle float64
}

type dose struct {
	at             int
	concentrations []float64
}

// addDose returns the source of a stream that is a dose.
func (s *System) addDose(st Stream) (port, error) {
	d := dose{len(s.slots), make([]float64, s.model.tracked)}
	for _, name := range slices.Sorted(maps.Keys(st.Dose)) {
		if _, err := s.model.State(name); err != nil {
			return port{}, err
		}
		d.concentrations[s.model.stateIndex(name)] = st.Dose[name]
	}
	if st.Switch.Measures == "" {
		s.network.doses = append(s.network.doses, d)
		return s.claimVolume(given), nil
	}
	// It reads only integrated slots, so it can come before every unit.
	b, err := s.newSwitchedDose(st.Switch, d)
	s.blocks = append(s.blocks, b)
	return s.claimVolume(derived), err
}

// switchedDose is a dose whose strength follows the plant's state.
type switchedDose struct {
	Switch
	dose
	sensor Probe
}

func (s *System) newSwitchedDose(sw Switch, d dose) (block, error) {
	if !(sw.Band > 0 && sw.Idle >= 0 && sw.Idle <= 1) {
		return nil, errors.New("a switch needs a band above zero and an idle share of 0 to 100 %; correct them")
	}
	sensor, err := s.Probe(sw.Measures)
	if err != nil {
		return nil, err
	}
	inTank := sensor.IsConcentration()
	for _, i := range sensor.slots {
		inTank = inTank && s.slots[i].integrated()
	}
	if !inTank {
		return nil, fmt.Errorf("a switch cannot follow %s; name a concentration in a reactor", sw.Measures)
	}
	return &switchedDose{sw, d, sensor}, nil
}

// share returns the share of the full dose, and its slope in the sensor's reading.
func (d *switchedDose) share(z []float64) (share, slope float64) {
	side := math.Tanh(2 * (d.sensor.read(z) - d.Above) / d.Band)
	return d.Idle + (1-d.Idle)*(1+side)/2, (1 - d.Idle) * (1 - side*side) / d.Band
}

func (*switchedDose) load([]float64)       {}
func (*switchedDose) rates(_, _ []float64) {}

func (d *switchedDose) derive(z []float64) {
	share, _ := d.share(z)
	for i, c := range d.concentrations {
		z[d.at+i] = share * c
	}
}

func (d *switchedDose) jacobian(z []float64, j *jacobian) {
	_, slope := d.share(z)
	for i, c := range d.concentrations {
		if c == 0 {
			continue
		}
		for k, slot := range d.sensor.slots {
			j.add(d.at+i, int(slot), c*slope*d.sensor.weights[k])
		}
	}
}
