package engine

// The ends of a plant, usable where a Stream or a unit names another unit.
const (
	Influent = "influent"
	Effluent = "effluent"
	Waste    = "waste"
)

// Plant describes units joined by flows. Quantities are in g/m3, m3, m, days and °C.
type Plant struct {
	Model *Model
	// Inputs are the things that vary with time. Every call that takes a vector u
	// has one element for each, in this order.
	Inputs []Input

	Flow Value // of the influent
	// Feed holds the influent's concentrations by state; an absent state is zero.
	Feed map[string]Value
	// Inlet is the unit that takes the influent that no Stream diverts.
	Inlet string

	Temperature Value
	// Saturation fixes DO saturation. If zero, it follows from Temperature,
	// Altitude and Salinity (g/kg).
	Saturation, Altitude, Salinity float64

	Units   []Unit
	Streams []Stream
}

// Input is a quantity that varies with time.
type Input struct {
	Name string
	// Typical is the value used for the steady state and until one is known.
	Typical float64
}

// Value is Constant plus, if Input is named, Scale times that input.
type Value struct {
	Constant float64
	Input    string
	Scale    float64
}

// Unit is a [Tank], a [Settler], a [TricklingFilter] or an [ExpandedBed].
type Unit interface {
	// place returns the unit's name and where its overflow goes.
	place() (name, to string)
	// build claims the unit's slots and sets the node's outlets.
	build(s *System, n *node) (block, error)
}

// Stream is a flow set by a pump or a gate: a recycle, step feed, wastage or dose.
// Whatever else enters a unit leaves by its overflow.
type Stream struct {
	// From is a unit (a settler's underflow), Influent, or empty for a dose.
	From string
	// To is a unit, Effluent or Waste.
	To string
	// The flow is Flow plus Share times the influent flow.
	Flow  Value
	Share float64
	// Dose holds a dose's concentrations by state.
	Dose map[string]float64
	// Switch, if its Measures is set, turns the dose up and down.
	Switch Switch
}

// PlantError is a mistake in a Plant, with the part it was found in.
type PlantError struct {
	// Unit is the unit's name, or empty.
	Unit string
	// Stream is the index in Plant.Streams, or −1.
	Stream int
	Err    error
}

func (e *PlantError) Error() string {
	if e.Unit != "" {
		return e.Unit + ": " + e.Err.Error()
	}
	return e.Err.Error()
}

func (e *PlantError) Unwrap() error { return e.Err }
