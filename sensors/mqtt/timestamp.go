package mqtt

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Outside these years a timestamp comes from a clock that was never set, or is
// not a timestamp. The range is narrow enough to tell seconds from their fractions.
const firstYear, lastYear = 2000, 2200

func plausible(at time.Time) bool { return firstYear <= at.UTC().Year() && at.UTC().Year() <= lastYear }

func errClock(stamp string) error {
	return fmt.Errorf("the time %s is not between %d and %d; set the publisher's clock", stamp, firstYear, lastYear)
}

// parseTime reads ISO 8601, or Unix time in s, ms, µs or ns. zone is for a time without an offset.
func parseTime(text string, zone *time.Location, now time.Time) (time.Time, error) {
	shown := excerpt([]byte(text))
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
			// Rounded to what a float64 can hold, so that .123 stays .123.
			if micros := math.Round(n / perSecond * 1e6); micros > 0 && micros < 1e16 && plausible(time.UnixMicro(int64(micros))) {
				return time.UnixMicro(int64(micros)).UTC(), nil
			}
		}
		return time.Time{}, errClock(shown)
	}
	text = strings.Replace(text, " ", "T", 1)
	const local = "2006-01-02T15:04:05"
	for _, layout := range []string{local + "Z07:00", local + "Z0700", local + "Z07", local} {
		at, err := time.Parse(layout, text)
		switch {
		case err != nil:
			continue
		case !plausible(at):
			return time.Time{}, errClock(shown)
		case layout != local:
			return at.UTC(), nil
		case zone == nil:
			return time.Time{}, fmt.Errorf(`the time %s has no offset; add the publisher's zone to the signal's mqtt table, such as timezone = "UTC"`, shown)
		}
		return inZone(at, zone, now), nil
	}
	return time.Time{}, fmt.Errorf("%s is not a time; publish RFC 3339, such as 2026-03-01T12:00:00Z, or Unix time", shown)
}

// inZone reads wall as a local time. When clocks go back an hour occurs twice,
// and the one nearer to now is meant.
func inZone(wall time.Time, zone *time.Location, now time.Time) time.Time {
	best := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), zone)
	for _, probe := range []time.Time{best.Add(-3 * time.Hour), best.Add(3 * time.Hour)} {
		_, offset := probe.Zone()
		other := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := other.Zone(); actual == offset && now.Sub(other).Abs() < now.Sub(best).Abs() {
			best = other
		}
	}
	return best.UTC()
}
