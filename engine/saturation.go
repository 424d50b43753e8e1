package engine

import "math"

// OxygenSaturation returns the DO of the plant's water in equilibrium with air,
// in g/m3: the fixed value if it has one, or else by Benson and Krause (1984).
func (p *Plant) OxygenSaturation(celsius float64) float64 {
	if p.Saturation > 0 {
		return p.Saturation
	}
	r := 1 / (celsius + 273.15)
	ln := -139.34411 + r*(1.575701e5+r*(-6.642308e7+r*(1.243800e10-r*8.621949e11)))
	ln -= p.Salinity * (0.017674 + r*(-10.754+r*2140.7))
	if p.Altitude == 0 {
		return math.Exp(ln)
	}
	// Both in atm: the standard atmosphere, and the water vapour that displaces air.
	pressure := math.Pow(1-2.25577e-5*p.Altitude, 5.25588)
	vapour := math.Exp(11.8571 - r*(3840.70+r*216961))
	return math.Exp(ln) * (pressure - vapour) / (1 - vapour)
}
