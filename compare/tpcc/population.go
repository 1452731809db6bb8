package tpcc

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

type dice struct{ *rand.Rand }

func (d dice) within(low, high int) int { return low + d.IntN(high-low+1) }

// skewed is the specification's NURand.
func (d dice) skewed(a, c, low, high int) int {
	return ((d.within(0, a)|d.within(low, high))+c)%(high-low+1) + low
}

// The constants C of NURand. Those of last names must differ by 65 to 119 between the load and the run.
const loadNameC, runNameC, customerC, itemC = 86, 157, 259, 7911

func (d dice) from(alphabet string, least, most int) string {
	text := make([]byte, d.within(least, most))
	for i := range text {
		text[i] = alphabet[d.IntN(len(alphabet))]
	}
	return string(text)
}

func (d dice) text(least, most int) string {
	return d.from("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", least, most)
}

func (d dice) digits(n int) string { return d.from("0123456789", n, n) }

func (d dice) address() string {
	return strings.Join([]string{d.text(10, 20), d.text(10, 20), d.text(10, 20), d.text(2, 2), d.digits(4) + "11111"}, "\t")
}

// data marks a tenth of the items and the stock as of a brand.
func (d dice) data() string {
	text := d.text(26, 50)
	if at := d.IntN(len(text) - 7); d.IntN(10) == 0 {
		return text[:at] + "ORIGINAL" + text[at+8:]
	}
	return text
}

func (d dice) rate(most int) string { return fmt.Sprintf("0.%04d", d.within(0, most)) }

func money(cents int) string { return fmt.Sprintf("%d.%02d", cents/100, cents%100) }

var syllables = strings.Fields("BAR OUGHT ABLE PRI PRES ESE ANTI CALLY ATION EING")

func lastName(n int) string { return syllables[n/100] + syllables[n/10%10] + syllables[n%10] }

// names is how many different last names a district has.
func (s Size) names() int { return min(1000, s.Customers/3) }

// A population gathers rows in the text form of COPY.
type population struct {
	dice
	Size
	rows     map[string]*strings.Builder
	payments int
}

const null, loadTime = `\N`, "2020-01-01 00:00:00"

func (p *population) add(table string, values ...any) {
	out := p.rows[table]
	for i, value := range values {
		if i > 0 {
			out.WriteByte('\t')
		}
		fmt.Fprint(out, value)
	}
	out.WriteByte('\n')
}

func (p *population) addItems() {
	for i := 1; i <= p.Items; i++ {
		p.add("item", i, p.within(1, 10_000), p.text(14, 24), money(p.within(100, 10_000)), p.data())
	}
}

func (p *population) addWarehouse(w int) {
	p.add("warehouse", w, p.text(6, 10), p.address(), p.rate(2000), money(districts*p.Customers*1000))
	for i := 1; i <= p.Items; i++ {
		row := []any{w, i, p.within(10, 100)}
		for range districts {
			row = append(row, p.text(24, 24))
		}
		p.add("stock", append(row, 0, 0, 0, p.data())...)
	}
	for d := 1; d <= districts; d++ {
		p.add("district", w, d, p.text(6, 10), p.address(), p.rate(2000), money(p.Customers*1000), p.Customers+1)
		for c := 1; c <= p.Customers; c++ {
			p.addCustomer(w, d, c)
		}
		for o, c := range p.Perm(p.Customers) {
			p.addOrder(w, d, o+1, c+1)
		}
	}
}

func (p *population) addCustomer(w, d, c int) {
	name, credit := c-1, "GC"
	if c > p.names() {
		name = p.skewed(255, loadNameC, 0, p.names()-1)
	}
	if p.IntN(10) == 0 {
		credit = "BC"
	}
	p.add("customer", w, d, c, p.text(8, 16), "OE", lastName(name), p.address(), p.digits(16), loadTime, credit, "50000.00", p.rate(5000), "-10.00", "10.00", 1, 0, p.text(300, 500))
	p.payments++
	p.add("history", p.payments, w, d, c, w, d, loadTime, "10.00", p.text(12, 24))
}

func (p *population) addOrder(w, d, o, c int) {
	lines, isDelivered := p.within(5, 15), o <= p.Customers*7/10
	if isDelivered {
		p.add("orders", w, d, o, c, loadTime, p.within(1, 10), lines, 1)
	} else {
		p.add("orders", w, d, o, c, loadTime, null, lines, 1)
		p.add("new_order", w, d, o)
	}
	for line := 1; line <= lines; line++ {
		delivery, cents := loadTime, 0
		if !isDelivered {
			delivery, cents = null, p.within(1, 999_999)
		}
		p.add("order_line", w, d, o, line, p.within(1, p.Items), w, delivery, 5, money(cents), p.text(24, 24))
	}
}
