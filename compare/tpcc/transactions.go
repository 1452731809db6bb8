package tpcc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A script is one try of a transaction. It keeps its first error, after which it does nothing.
type script struct {
	ctx  context.Context
	conn *pgx.Conn
	err  error
	// isolated is false where there are no transactions, and so no rollback.
	isolated bool
}

var (
	errUnusedItem = errors.New("the order names an unused item")
	errOvertaken  = errors.New("another terminal has delivered the order")
)

func (s *script) do(sql string, args ...any) (rows int64) {
	if s.err != nil {
		return 0
	}
	tag, err := s.conn.Exec(s.ctx, sql, args...)
	if s.err = err; s.triesAgain() {
		return s.do(sql, args...)
	}
	return tag.RowsAffected()
}

// each fetches all the rows of a statement. It scans their first columns into some places, and then calls visit, unless that is nil.
func (s *script) each(places []any, visit func(), sql string, args ...any) (count int) {
	if s.err != nil {
		return 0
	}
	rows, _ := s.conn.Query(s.ctx, sql, args...)
	defer rows.Close()
	for ; rows.Next(); count++ {
		if rows.Scan(append(places, make([]any, len(rows.RawValues())-len(places))...)...) == nil && visit != nil {
			visit()
		}
	}
	if s.err = rows.Err(); s.triesAgain() {
		return s.each(places, visit, sql, args...)
	}
	return count
}

// triesAgain forgives a conflict where each statement stands by itself.
func (s *script) triesAgain() bool {
	if s.isolated || codeOf(s.err) != "40001" {
		return false
	}
	s.err = nil
	return true
}

func codeOf(err error) string {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.Code
	}
	return ""
}

// one is each for a statement that must give one row.
func (s *script) one(places []any, sql string, args ...any) {
	if count := s.each(places, nil, sql, args...); count != 1 && s.err == nil {
		s.err = fmt.Errorf("%d rows from %s with %v", count, sql, args)
	}
}

func into(places ...any) []any { return places }

// A draw chooses the input of a transaction, which stays the same if that has to be tried again.
type draw func(t *terminal) func(*script)

type orderLine struct{ item, supplier, quantity int }

// otherWarehouse returns the terminal's own if there is no other.
func (t *terminal) otherWarehouse() int {
	if t.Warehouses == 1 {
		return t.warehouse
	}
	return (t.warehouse+t.IntN(t.Warehouses-1))%t.Warehouses + 1
}

func (t *terminal) newOrder() func(*script) {
	w, d, c := t.warehouse, t.within(1, districts), t.skewed(1023, customerC, 1, t.Customers)
	lines, allLocal := make([]orderLine, t.within(5, 15)), 1
	for i := range lines {
		if lines[i] = (orderLine{t.skewed(8191, itemC, 1, t.Items), w, t.within(1, 10)}); t.IntN(100) == 0 && t.Warehouses > 1 {
			lines[i].supplier, allLocal = t.otherWarehouse(), 0
		}
	}
	if t.IntN(100) == 0 {
		lines[len(lines)-1].item = t.Items + 1
	}
	// In one order, stock is updated without deadlocks.
	slices.SortFunc(lines, func(a, b orderLine) int { return cmp.Or(a.item-b.item, a.supplier-b.supplier) })
	return func(s *script) {
		if last := lines[len(lines)-1]; !s.isolated && s.priceOf(last.item) == 0 {
			return
		}
		var o int
		s.one(nil, "SELECT w_tax FROM warehouse WHERE w_id = $1", w)
		s.one(into(&o), "UPDATE district SET d_next_o_id = d_next_o_id + 1 WHERE d_w_id = $1 AND d_id = $2 RETURNING d_next_o_id - 1, d_tax", w, d)
		s.one(nil, "SELECT c_discount, c_last, c_credit FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3", w, d, c)
		s.do("INSERT INTO orders VALUES ($1, $2, $3, $4, $5, NULL, $6, $7)", w, d, o, c, time.Now(), len(lines), allLocal)
		for i, line := range lines {
			price, info, isRemote := s.priceOf(line.item), "", 0
			if line.supplier != w {
				isRemote = 1
			}
			s.one(into(&info), takeStock[d], line.supplier, line.item, line.quantity, isRemote)
			s.do("INSERT INTO order_line VALUES ($1, $2, $3, $4, $5, $6, NULL, $7, $8, $9)", w, d, o, i+1, line.item, line.supplier, line.quantity, money(price*line.quantity), info)
		}
		// It comes last, so that even without isolation only a whole order is delivered.
		s.do("INSERT INTO new_order VALUES ($1, $2, $3)", w, d, o)
	}
}

var takeStock = func() (byDistrict [districts + 1]string) {
	for d := range byDistrict {
		byDistrict[d] = fmt.Sprintf(`UPDATE stock SET s_quantity = s_quantity - $3 + CASE WHEN s_quantity - $3 < 10 THEN 91 ELSE 0 END,
			s_ytd = s_ytd + $3, s_order_cnt = s_order_cnt + 1, s_remote_cnt = s_remote_cnt + $4
			WHERE s_w_id = $1 AND s_i_id = $2 RETURNING s_dist_%02d, s_quantity, s_data`, d)
	}
	return byDistrict
}()

func (s *script) priceOf(item int) (cents int) {
	if s.each(into(&cents), nil, "SELECT (i_price * 100)::int, i_name, i_data FROM item WHERE i_id = $1", item) == 0 && s.err == nil {
		s.err = errUnusedItem
	}
	return cents
}

// customer chooses one by number or, three times in five, the middle one of those with a last name.
func (t *terminal) customer(w, d int) func(*script) int {
	c, name := t.skewed(1023, customerC, 1, t.Customers), lastName(t.skewed(255, runNameC, 0, t.names()-1))
	if t.IntN(100) >= 60 {
		return func(*script) int { return c }
	}
	return func(s *script) int {
		var all []int
		var c int
		s.each(into(&c), func() { all = append(all, c) }, "SELECT c_id FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_last = $3 ORDER BY c_first", w, d, name)
		if len(all) == 0 {
			s.err = cmp.Or(s.err, fmt.Errorf("no customer is named %s", name))
			return 0
		}
		return all[(len(all)-1)/2]
	}
}

func (t *terminal) payment() func(*script) {
	w, d, amount := t.warehouse, t.within(1, districts), money(t.within(100, 500_000))
	cw, cd := w, d
	if t.IntN(100) < 15 {
		cw, cd = t.otherWarehouse(), t.within(1, districts)
	}
	choose, id := t.customer(cw, cd), t.payments.Add(1)
	return func(s *script) {
		var warehouse, district, credit string
		s.one(into(&warehouse), "UPDATE warehouse SET w_ytd = w_ytd + $2 WHERE w_id = $1 RETURNING w_name, w_street_1, w_street_2, w_city, w_state, w_zip", w, amount)
		s.one(into(&district), `UPDATE district SET d_ytd = d_ytd + $3 WHERE d_w_id = $1 AND d_id = $2
			RETURNING d_name, d_street_1, d_street_2, d_city, d_state, d_zip`, w, d, amount)
		c := choose(s)
		s.one(into(&credit), `UPDATE customer SET c_balance = c_balance - $4, c_ytd_payment = c_ytd_payment + $4, c_payment_cnt = c_payment_cnt + 1
			WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3
			RETURNING c_credit, c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone, c_since, c_credit_lim, c_discount, c_balance`, cw, cd, c, amount)
		if credit == "BC" {
			s.one(nil, "UPDATE customer SET c_data = left($4 || c_data, 500) WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3 RETURNING left(c_data, 200)",
				cw, cd, c, fmt.Sprintln(c, cd, cw, d, w, amount))
		}
		s.do("INSERT INTO history VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)", id, cw, cd, c, w, d, time.Now(), amount, warehouse+"    "+district)
	}
}

func (t *terminal) orderStatus() func(*script) {
	w, d := t.warehouse, t.within(1, districts)
	choose := t.customer(w, d)
	return func(s *script) {
		c, o := choose(s), 0
		s.one(nil, "SELECT c_balance, c_first, c_middle, c_last FROM customer WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3", w, d, c)
		s.one(into(&o), "SELECT o_id, o_entry_d, o_carrier_id FROM orders WHERE o_w_id = $1 AND o_d_id = $2 AND o_c_id = $3 ORDER BY o_id DESC LIMIT 1", w, d, c)
		s.each(nil, nil, "SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM order_line WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3", w, d, o)
	}
}

func (t *terminal) delivery() func(*script) {
	w, carrier := t.warehouse, t.within(1, 10)
	return func(s *script) {
		for d := 1; d <= districts; d++ {
			var o, c int
			var amount string
			if s.each(into(&o), nil, "SELECT no_o_id FROM new_order WHERE no_w_id = $1 AND no_d_id = $2 ORDER BY no_o_id LIMIT 1", w, d) == 0 {
				continue
			}
			if s.do("DELETE FROM new_order WHERE no_w_id = $1 AND no_d_id = $2 AND no_o_id = $3", w, d, o) == 0 && s.err == nil {
				if s.isolated {
					s.err = errOvertaken
				}
				continue
			}
			s.one(into(&c), "UPDATE orders SET o_carrier_id = $4 WHERE o_w_id = $1 AND o_d_id = $2 AND o_id = $3 RETURNING o_c_id", w, d, o, carrier)
			s.do("UPDATE order_line SET ol_delivery_d = $4 WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3", w, d, o, time.Now())
			s.one(into(&amount), "SELECT coalesce(sum(ol_amount), 0)::text FROM order_line WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id = $3", w, d, o)
			s.do("UPDATE customer SET c_balance = c_balance + $4, c_delivery_cnt = c_delivery_cnt + 1 WHERE c_w_id = $1 AND c_d_id = $2 AND c_id = $3", w, d, c, amount)
		}
	}
}

func (t *terminal) stockLevel() func(*script) {
	threshold := t.within(10, 20)
	return func(s *script) {
		var next int
		s.one(into(&next), "SELECT d_next_o_id FROM district WHERE d_w_id = $1 AND d_id = $2", t.warehouse, t.district)
		s.one(nil, `SELECT count(DISTINCT s_i_id) FROM order_line JOIN stock ON s_w_id = ol_w_id AND s_i_id = ol_i_id
			WHERE ol_w_id = $1 AND ol_d_id = $2 AND ol_o_id >= $3 AND ol_o_id < $4 AND s_quantity < $5`, t.warehouse, t.district, next-20, next, threshold)
	}
}
