// Package vec holds the inner loops of the integrator and the filter. Their
// matrices are too small for a BLAS call to repay its overhead, and the loops
// neither allocate nor start goroutines.
package vec

// AddRows adds coef[k] times row rows[k] of the row-major matrix m to dst, for
// every k. The rows of m are len(dst) long.
func AddRows(dst, coef []float64, rows []int32, m []float64) {
	w := len(dst)
	row := func(k int) []float64 { return m[int(rows[k])*w:][:w] }
	k := 0
	for ; k+4 <= len(coef); k += 4 {
		a, b, c, d := coef[k], coef[k+1], coef[k+2], coef[k+3]
		p, q, r, s := row(k), row(k+1), row(k+2), row(k+3)
		for i := range dst {
			dst[i] += (a*p[i] + b*q[i]) + (c*r[i] + d*s[i])
		}
	}
	if k+2 <= len(coef) {
		a, b, p, q := coef[k], coef[k+1], row(k), row(k+1)
		for i := range dst {
			dst[i] += a*p[i] + b*q[i]
		}
		k += 2
	}
	if k < len(coef) {
		AddScaled(dst, coef[k], row(k))
	}
}

// AddScaled adds a times x to dst. x is at least as long as dst.
func AddScaled(dst []float64, a float64, x []float64) {
	x = x[:len(dst)]
	for i := range dst {
		dst[i] += a * x[i]
	}
}

// Dot returns the inner product of x and the first len(x) elements of y.
func Dot(x, y []float64) float64 {
	y = y[:len(x)]
	var a, b, c, d float64
	for len(x) >= 4 && len(y) >= 4 {
		a, b, c, d = a+x[0]*y[0], b+x[1]*y[1], c+x[2]*y[2], d+x[3]*y[3]
		x, y = x[4:], y[4:]
	}
	for i, v := range x {
		a += v * y[i]
	}
	return (a + b) + (c + d)
}
