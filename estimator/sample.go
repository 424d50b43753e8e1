package estimator

import "time"

// Analyte is what a laboratory measured in the influent, in g/m3.
type Analyte string

// The analytes. COD, BOD5 and TKN reach the model through stated fractions.
const (
	AnalyteSB   Analyte = "s_b"
	AnalyteSNHx Analyte = "s_nhx"
	AnalyteCOD  Analyte = "cod"
	AnalyteBOD5 Analyte = "bod5"
	AnalyteTKN  Analyte = "tkn"
)

// Sample is one laboratory result for the influent.
type Sample struct {
	Analyte Analyte
	// Start is when the sample was drawn, or when a composite began.
	Start time.Time
	// Span is zero for a grab sample, and the length of a flow-weighted composite.
	Span  time.Duration
	Value float64 // g/m3
}

// MaxSampleAge is how long after its Start a sample can still be used.
const MaxSampleAge = 31 * 24 * time.Hour
