package kernel

// Each loop takes four values a turn: the compiler does not unroll, and the
// loop's own work would otherwise equal the useful work.

func affinePlain(out, a []int64, factor, offset int64) {
	a = a[:len(out)]
	i := 0
	for ; i < len(out)-3; i += 4 {
		out[i] = a[i]*factor + offset
		out[i+1] = a[i+1]*factor + offset
		out[i+2] = a[i+2]*factor + offset
		out[i+3] = a[i+3]*factor + offset
	}
	for ; i < len(out); i++ {
		out[i] = a[i]*factor + offset
	}
}

func addMultiplePlain(out, a, b []int64, factor, offset int64) {
	a, b = a[:len(out)], b[:len(out)]
	i := 0
	for ; i < len(out)-3; i += 4 {
		out[i] = a[i] + b[i]*factor + offset
		out[i+1] = a[i+1] + b[i+1]*factor + offset
		out[i+2] = a[i+2] + b[i+2]*factor + offset
		out[i+3] = a[i+3] + b[i+3]*factor + offset
	}
	for ; i < len(out); i++ {
		out[i] = a[i] + b[i]*factor + offset
	}
}

func productsPlain(out, a, b []int64) {
	a, b = a[:len(out)], b[:len(out)]
	i := 0
	for ; i < len(out)-3; i += 4 {
		out[i] = a[i] * b[i]
		out[i+1] = a[i+1] * b[i+1]
		out[i+2] = a[i+2] * b[i+2]
		out[i+3] = a[i+3] * b[i+3]
	}
	for ; i < len(out); i++ {
		out[i] = a[i] * b[i]
	}
}
