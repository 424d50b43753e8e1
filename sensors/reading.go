package sensors

import "time"

// Reading is one value of one signal.
type Reading struct {
	Signal string
	Time   time.Time
	// Value is in the signal's configured unit, after scale and offset. It is
	// always finite: a source that has no number sends zero and a Fault.
	Value float64
	// Fault is why the reading must not be used; empty for a sound one.
	Fault Fault
}

// Fault is the reason a reading was rejected. The words are stored and published.
type Fault string

// The faults.
const (
	FaultInstrument  Fault = "instrument"  // the instrument's status or loop current says so
	FaultMaintenance Fault = "maintenance" // being cleaned or calibrated
	FaultErrorCode   Fault = "error_code"  // a sentinel such as -9999, or not a number
	FaultRange       Fault = "range"
	FaultRate        Fault = "rate"
	FaultSpike       Fault = "spike"
	FaultFrozen      Fault = "frozen"
	FaultStale       Fault = "stale"  // an old value passed on as new
	FaultLate        Fault = "late"   // arrived after its step became final
	FaultFuture      Fault = "future" // stamped ahead of the clock
	FaultModel       Fault = "model"  // no influent explains it
)
