package tpch

import (
	"math"

	"rpkdb/internal/sqlerr"
)

const (
	// maxScale is the largest that the specification defines: about 100 TB.
	maxScale = 100_000

	suppliersPerPart  = 4
	ordersPerCustomer = 10
)

func checkScale(scale float64) error {
	if scale > 0 && scale <= maxScale {
		return nil
	}
	return sqlerr.New(sqlerr.InvalidParameterValue,
		"the scale factor must be above 0 and at most %d, not %v (scale 1 is about 1 GB)", maxScale, scale)
}

// sizes holds the counts that grow with scale, and the key formulas that
// depend on them.
type sizes struct {
	suppliers, parts, customers, orders, clerks int64
	// refreshOrders is the number of orders that a refresh set inserts, and deletes.
	refreshOrders int64
}

// sizesAt never gives fewer rows than the keys need, however small the scale.
func sizesAt(scale float64) sizes {
	scaled := func(atScaleOne float64) int64 { return max(int64(math.Round(scale*atScaleOne)), 1) }
	return sizes{
		suppliers:     max(scaled(10_000), suppliersPerPart),
		parts:         scaled(200_000),
		customers:     scaled(150_000),
		orders:        scaled(150_000) * ordersPerCustomer,
		clerks:        scaled(1_000),
		refreshOrders: scaled(1_500),
	}
}

// supplierOf returns the key of a part's nth supplier, counting from 0.
func (s sizes) supplierOf(partKey, nth int64) int64 {
	step := s.suppliers/suppliersPerPart + (partKey-1)/s.suppliers
	// With few suppliers the step of clause 4.2.3 can come back to a supplier
	// that the part already has. A step of 1 cannot.
	if 2*step%s.suppliers == 0 || 3*step%s.suppliers == 0 {
		step = 1
	}
	return (partKey+nth*step)%s.suppliers + 1
}

// orderKey returns the key of the order at a 0-based position in the history of
// the table: first the loaded orders, then those of each refresh set.
//
// Keys come in groups of 32, each four lanes of 8. The loaded orders take lane
// 0. Refresh sets delete the oldest order and insert one in its next lane
// (clause 4.2.4), which is free even after they have gone round all four.
//
//	lane   0        1        2        3
//	keys   1..7     9..15    17..23   25..31
//	       32..39   40..47   48..55   56..63
func (s sizes) orderKey(position int64) int64 {
	lane, ordinal := position/s.orders%4, position%s.orders+1
	return ordinal/8*32 + lane*8 + ordinal%8
}

// retailPrice returns a part's price in cents.
func retailPrice(partKey int64) int64 {
	return 90_000 + partKey/10%20_001 + 100*(partKey%1_000)
}
