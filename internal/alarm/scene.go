package alarm

import (
	"math"
	"slices"

	"backcalc/config"
	"backcalc/estimator"
	"backcalc/internal/pipeline"
)

// scene is what the process detectors see at the end of one step.
type scene struct {
	cfg *config.Config
	pipeline.Output
	past *memory
}

// starved are the reasons that mean oxygen has run out.
var starved = []estimator.Reason{estimator.LowerBound, estimator.OxygenNearZero}

// judge returns the finding of a process alarm with settings a.
func (s scene) judge(k Kind, a config.Alarm) finding {
	var f finding
	var symptoms []estimator.Reason
	switch k {
	case HighLoad:
		f = s.highLoad(a)
	case FirstFlush:
		f = s.firstFlush(a)
	case Dilution:
		f = s.dilution(a)
	case Inhibition:
		f, symptoms = s.inhibition(a), []estimator.Reason{estimator.ModelMisfit}
	case BlowerCapacity:
		f, symptoms = s.blowerCapacity(a), starved
	case AerationEfficiency:
		f = s.aerationEfficiency(a)
	case OxygenShortage:
		f, symptoms = finding{verdict: unset}, starved
	}
	// Bad quality suppresses an alarm, unless its gravest reason is the very
	// thing that the alarm is there to report.
	own := len(s.Live.Reasons) > 0 && slices.Contains(symptoms, s.Live.Reasons[0])
	if s.Live.Quality == estimator.Bad && !own && f.verdict != unset {
		return finding{verdict: unknown}
	}
	return f
}

func (s scene) because(reasons ...estimator.Reason) bool {
	return slices.ContainsFunc(s.Live.Reasons, func(r estimator.Reason) bool { return slices.Contains(reasons, r) })
}

// usual returns the least and the greatest usual value within so many hours of
// this time of day. They are NaN until that is learned.
func (s scene) usual(m measure, within int) (least, most float64) {
	return s.past.rhythm(m, s.Live.Start, s.cfg.Zone).around(s.Live.Start.In(s.cfg.Zone).Hour(), within)
}

// above judges whether b is over a.Limit × reference. It is present only if the
// band also rules out the normal: a usual reference, or else the level that clears the alarm.
func above(b estimator.Band, reference float64, a config.Alarm) verdict {
	limit := a.Limit * reference
	switch clears := limit * (1 - a.Deadband); {
	case math.IsNaN(limit):
		return unknown
	case b.Value > limit && b.Lo > min(reference, clears):
		return present
	case b.Value < clears:
		return absent
	}
	return deadband
}

// below is the mirror of above.
func below(b estimator.Band, reference float64, a config.Alarm) verdict {
	limit := a.Limit * reference
	switch clears := limit * (1 + a.Deadband); {
	case math.IsNaN(limit):
		return unknown
	case b.Value < limit && b.Hi < max(reference, clears):
		return present
	case b.Value > clears:
		return absent
	}
	return deadband
}
