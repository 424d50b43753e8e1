package engine

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Probe reads one quantity at one place in a plant.
type Probe struct {
	// Place and Quantity are spelt as the plant and the model spell them.
	Place, Quantity string

	// A concentration is a weighted sum of slots; anything else has a function.
	slots   []int32
	weights []float64
	special func(z []float64) float64
}

// Probe finds the quantity that name gives as PLACE.QUANTITY.
//
// A place is a unit (for a settler, its overflow), "influent", "effluent",
// "waste", or a settler's SETTLER.underflow or SETTLER.layerN. A quantity is a
// state, one of the model's sums, TSS, COD, TKN, TN, TP or biomass, all in g/m3,
// or Q, the flow in m3/d. A reactor also has OUR in g/(m3 d), KLa in 1/d,
// saturation in g/m3 and volume in m3.
//
// A biofilm reactor is read at its outlet, or at UNIT.stageN. It also has the
// film's thickness in m, wetted_area in m2/m3 and holdup. UNIT.film is what the
// film holds, and like the unit's biomass is in g to a m3 of bed.
func (s *System) Probe(name string) (Probe, error) {
	dot := strings.LastIndexByte(name, '.')
	if dot < 0 {
		return Probe{}, fmt.Errorf("%q names no place; write UNIT.STATE, such as aeration.S_O2", name)
	}
	p := Probe{Place: name[:dot], Quantity: name[dot+1:]}
	unit, part, _ := strings.Cut(p.Place, ".")
	n, err := s.network.find(unit)
	if err != nil {
		return Probe{}, err
	}
	if p.special = special(n, part, p.Quantity); p.special != nil {
		return p, nil
	}
	if f, ok := n.block.(filmUnit); ok {
		return f.film().probe(p, part)
	}
	var w []float64
	if p.Quantity, w, err = s.model.weights(p.Quantity); err != nil {
		return Probe{}, err
	}
	at := n.overflow
	if part == "underflow" {
		at = n.pumped
	} else if part != "" {
		c, layered := n.block.(*layeredSettler)
		i, err := strconv.Atoi(strings.TrimPrefix(part, "layer"))
		if !layered || err != nil || i < 1 || i > c.layers || p.Quantity != "TSS" {
			return Probe{}, fmt.Errorf("%s has no %s.%s; a settler has an underflow, and a layered one the TSS of layer1, layer2 and so on", unit, part, p.Quantity)
		}
		p.slots, p.weights = []int32{int32(c.solids + i - 1)}, []float64{1}
		return p, nil
	}
	p.weigh(s.model, at, w)
	return p, nil
}

// weigh makes p a weighted sum of the states at a port.
func (p *Probe) weigh(m *Model, at port, weights []float64) {
	for i, weight := range weights {
		if weight != 0 {
			p.slots, p.weights = append(p.slots, int32(at.slotOf(m, i))), append(p.weights, weight)
		}
	}
}

// Probes is Probe for several names.
func (s *System) Probes(names ...string) ([]Probe, error) {
	probes := make([]Probe, len(names))
	for i, name := range names {
		var err error
		if probes[i], err = s.Probe(name); err != nil {
			return nil, err
		}
	}
	return probes, nil
}

func special(n *node, part, quantity string) func([]float64) float64 {
	r, reacts := n.block.(reactor)
	switch {
	case quantity == "Q" && part == "underflow":
		return func([]float64) float64 { return n.drawn }
	case part != "":
		return nil
	case quantity == "Q" && n.name == Influent:
		return func([]float64) float64 { return n.inflow }
	case quantity == "Q":
		return func([]float64) float64 { return n.spilt }
	case !reacts:
		return nil
	case quantity == "OUR":
		return r.uptake
	case quantity == "volume":
		return func([]float64) float64 { return r.size() }
	case quantity == "KLa":
		return func([]float64) float64 { kla, _ := r.aeration(); return kla }
	case quantity == "saturation":
		return func([]float64) float64 { _, c := r.aeration(); return c }
	}
	return nil
}

// IsConcentration reports whether the probe reads a concentration, as an instrument could.
func (p Probe) IsConcentration() bool { return p.special == nil }

func (p *Probe) read(z []float64) (sum float64) {
	if p.special != nil {
		return p.special(z)
	}
	for k, i := range p.slots {
		sum += p.weights[k] * z[i]
	}
	return sum
}

// Read sets values[i] to what probes[i] reads in state x under inputs u. The
// probes must be this system's own.
func (s *System) Read(values []float64, probes []Probe, x State, u []float64) {
	s.load(u)
	s.derive(x)
	for i := range probes {
		values[i] = probes[i].read(x)
	}
}

// Reactors returns the names of the units in which the biology runs, in the plant's order.
func (s *System) Reactors() []string {
	var names []string
	for _, u := range s.plant.Units {
		name, _ := u.place()
		n, _ := s.network.find(name)
		if _, ok := n.block.(reactor); ok {
			names = append(names, name)
		}
	}
	return names
}

// Contents returns the probe names that together describe the plant: every state
// and TSS of the reactors, in order, then what is inside each biofilm reactor,
// each settler's outlets, and the effluent.
func (s *System) Contents() []string {
	var names []string
	list := func(place string, more ...string) {
		for _, q := range slices.Concat(s.model.listed, []string{"TSS"}, more) {
			names = append(names, place+"."+q)
		}
	}
	reactors := s.Reactors()
	for _, name := range reactors {
		list(name)
	}
	for _, b := range s.blocks {
		if f, ok := b.(filmUnit); ok {
			names = append(names, f.film().contents()...)
		}
	}
	for _, u := range s.plant.Units {
		if c, ok := u.(Settler); ok {
			list(c.Name + ".underflow")
			for i := 1; c.Takacs != nil && i <= c.Layers; i++ {
				names = append(names, fmt.Sprintf("%s.layer%d.TSS", c.Name, i))
			}
		}
	}
	list(Effluent, "Q")
	return names
}
