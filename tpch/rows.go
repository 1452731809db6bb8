package tpch

import (
	"slices"
	"strconv"
)

// A population makes the rows of clause 4.2.3 at one scale. It is immutable and
// shared by all threads. Its row methods take a 0-based row number, and append
// to one buffer for each file that they feed.
type population struct {
	sizes
	text textPool
	days *calendar
}

func newPopulation(scale float64) *population {
	return &population{sizes: sizesAt(scale), text: newTextPool(scale), days: newCalendar()}
}

func (p *population) region(row int64, files []tblBuffer) {
	out, random := &files[0], newStream(forRegion, row)
	out.integer(row)
	out.text(regions[row])
	out.comment(p.text.piece(&random, 31, 115))
	out.endLine()
}

func (p *population) nation(row int64, files []tblBuffer) {
	out, random := &files[0], newStream(forNation, row)
	out.integer(row)
	out.text(nations[row].name)
	out.integer(nations[row].region)
	out.comment(p.text.piece(&random, 31, 114))
	out.endLine()
}

func (p *population) supplier(row int64, files []tblBuffer) {
	out, random := &files[0], newStream(forSupplier, row)
	writeAccount(out, &random, "Supplier#", row+1)
	comment := p.text.piece(&random, 25, 100)
	if verdict := verdictOn(row); verdict != "" {
		comment = withReview(comment, verdict, &random)
	}
	out.comment(comment)
	out.endLine()
}

// verdictOn picks, in every 2,000 suppliers, one that customers complain of and
// another that they recommend. For the rest it returns "".
func verdictOn(supplierRow int64) string {
	const group = 2_000
	random := newStream(forReview, supplierRow/group)
	blamed := random.below(group)
	praised := (blamed + random.between(1, group-1)) % group
	switch supplierRow % group {
	case blamed:
		return "Complaints"
	case praised:
		return "Recommends"
	}
	return ""
}

// withReview returns a copy of comment that matches %Customer%verdict%.
func withReview(comment []byte, verdict string, random *stream) []byte {
	const subject = "Customer "
	spare := int64(len(comment) - len(subject) - len(verdict))
	gap := random.between(0, spare)
	start := random.between(0, spare-gap)
	comment = slices.Clone(comment)
	copy(comment[start:], subject)
	copy(comment[start+int64(len(subject))+gap:], verdict)
	return comment
}

func (p *population) customer(row int64, files []tblBuffer) {
	out, random := &files[0], newStream(forCustomer, row)
	writeAccount(out, &random, "Customer#", row+1)
	out.text(random.oneOf(segments))
	out.comment(p.text.piece(&random, 29, 116))
	out.endLine()
}

// writeAccount writes the fields that suppliers and customers both begin with:
// key, name, address, nation, phone and balance.
func writeAccount(out *tblBuffer, random *stream, namePrefix string, key int64) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789, "
	out.integer(key)
	out.padded(namePrefix, key, 9)
	for range random.between(10, 40) {
		out.bytes = append(out.bytes, alphabet[random.below(int64(len(alphabet)))])
	}
	out.endField()
	nationKey := random.below(int64(len(nations)))
	out.integer(nationKey)
	for _, digits := range [...]int64{firstCountryCode + nationKey, random.between(100, 999), random.between(100, 999)} {
		out.bytes = append(strconv.AppendInt(out.bytes, digits, 10), '-')
	}
	out.integer(random.between(1_000, 9_999))
	out.hundredths(random.between(-99_999, 999_999))
}

// part writes a part and its rows of partsupp.
func (p *population) part(row int64, files []tblBuffer) {
	out, offers, random := &files[0], &files[1], newStream(forPart, row)
	key, maker := row+1, random.between(1, 5)
	out.integer(key)
	writePartName(out, &random)
	out.padded("Manufacturer#", maker, 1)
	out.padded("Brand#", 10*maker+random.between(1, 5), 2)
	out.text(random.oneOf(partTypes))
	out.integer(random.between(1, 50))
	out.text(random.oneOf(containers))
	out.hundredths(retailPrice(key))
	out.comment(p.text.piece(&random, 5, 22))
	out.endLine()

	for nth := range int64(suppliersPerPart) {
		offers.integer(key)
		offers.integer(p.supplierOf(key, nth))
		offers.integer(random.between(1, 9_999))
		offers.hundredths(random.between(100, 100_000))
		offers.comment(p.text.piece(&random, 49, 198))
		offers.endLine()
	}
}

// writePartName writes five different colors.
func writePartName(out *tblBuffer, random *stream) {
	chosen := make([]string, 0, 5)
	for len(chosen) < cap(chosen) {
		if color := random.oneOf(colors); !slices.Contains(chosen, color) {
			chosen = append(chosen, color)
			out.bytes = append(append(out.bytes, color...), ' ')
		}
	}
	out.bytes = out.bytes[:len(out.bytes)-1]
	out.endField()
}

// order writes an order and its line items. The position is as for orderKey.
func (p *population) order(position int64, files []tblBuffer) {
	out, items, random := &files[0], &files[1], newStream(forOrder, position)
	key, day := p.orderKey(position), random.between(0, endDay-151)

	var total, shippedLines int64
	lines := random.between(1, 7)
	for number := int64(1); number <= lines; number++ {
		items.integer(key)
		charge, shipped := p.writeLineItem(items, &random, number, day)
		total += charge
		if shipped {
			shippedLines++
		}
	}
	status := byte('P')
	switch shippedLines {
	case 0:
		status = 'O'
	case lines:
		status = 'F'
	}

	// Every third customer has no orders: buyers 0, 1, 2, 3 have keys 1, 2, 4, 5.
	buyer := random.below(p.customers - p.customers/3)
	out.integer(key)
	out.integer(buyer + buyer/2 + 1)
	out.letter(status)
	out.hundredths((total + 5_000) / 10_000)
	out.text(p.days[day])
	out.text(random.oneOf(priorities))
	out.padded("Clerk#", random.between(1, p.clerks), 9)
	out.integer(0)
	out.comment(p.text.piece(&random, 19, 78))
	out.endLine()
}

// writeLineItem writes the fields after l_orderkey. It returns the exact charge
// in millionths, and whether the item has been shipped by the current date.
func (p *population) writeLineItem(out *tblBuffer, random *stream, number, orderDay int64) (charge int64, shipped bool) {
	partKey, quantity := random.between(1, p.parts), random.between(1, 50)
	price, discount, tax := quantity*retailPrice(partKey), random.between(0, 10), random.between(0, 8)
	shipDay := orderDay + random.between(1, 121)
	receiptDay := shipDay + random.between(1, 30)
	shipped = shipDay <= currentDay

	returnFlag, status := byte('N'), byte('O')
	if receiptDay <= currentDay {
		returnFlag = "RA"[random.below(2)]
	}
	if shipped {
		status = 'F'
	}

	out.integer(partKey)
	out.integer(p.supplierOf(partKey, random.below(suppliersPerPart)))
	out.integer(number)
	out.integer(quantity)
	out.hundredths(price)
	out.hundredths(discount)
	out.hundredths(tax)
	out.letter(returnFlag)
	out.letter(status)
	out.text(p.days[shipDay])
	out.text(p.days[orderDay+random.between(30, 90)])
	out.text(p.days[receiptDay])
	out.text(random.oneOf(shipInstructions))
	out.text(random.oneOf(shipModes))
	out.comment(p.text.piece(random, 10, 43))
	out.endLine()
	return price * (100 + tax) * (100 - discount), shipped
}

// refresh writes a new order, its line items, and the key of the order that it replaces.
func (p *population) refresh(row int64, files []tblBuffer) {
	p.order(p.orders+row, files)
	deletes := &files[2]
	deletes.integer(p.orderKey(row))
	deletes.endLine()
}
