package hbase

import "google.golang.org/protobuf/encoding/protowire"

// Filters go as HBase's protocol buffers, since its filter language cannot say every key and has no list of ranges.

// A Comparison is numbered as in HBase.
type Comparison uint8

// The comparisons in use.
const (
	AtMost  Comparison = 1
	Equal   Comparison = 2
	AtLeast Comparison = 4
)

type message []byte

func (m message) bytes(field protowire.Number, value []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), value)
}

func (m message) number(field protowire.Number, value uint64) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), value)
}

// instance is both a Filter and a Comparator: a class, and its own message.
func instance(class string, body message) message {
	return message{}.bytes(1, []byte("org.apache.hadoop.hbase.filter."+class)).bytes(2, body)
}

func comparator(value []byte) message {
	return instance("BinaryComparator", message{}.bytes(1, message{}.bytes(1, value)))
}

// cellIs drops the rows that lack the cell.
func cellIs(c *column, comparison Comparison, value []byte) message {
	return instance("SingleColumnValueFilter",
		message{}.bytes(1, c.Family).bytes(2, c.Qualifier).number(3, uint64(comparison)).bytes(4, comparator(value)).number(5, 1).number(6, 1))
}

func qualifierIs(qualifier []byte) message {
	return instance("QualifierFilter", message{}.bytes(1, message{}.number(1, uint64(Equal)).bytes(2, comparator(qualifier))))
}

func firstCell() message { return instance("FirstKeyOnlyFilter", nil) }

func within(ranges []Range) message {
	var list message
	for _, r := range ranges {
		list = list.bytes(1, message{}.bytes(1, r.Start).number(2, 1).bytes(3, r.Stop).number(4, 0))
	}
	return instance("MultiRowRangeFilter", list)
}

func allOf(filters ...message) message { return junction(1, filters) }
func anyOf(filters ...message) message { return junction(2, filters) }

// junction passes over nil, and is nil for no filters.
func junction(operator uint64, filters []message) (last message) {
	list, count := message(nil), 0
	for _, filter := range filters {
		if filter != nil {
			list, last, count = list.bytes(2, filter), filter, count+1
		}
	}
	if count < 2 {
		return last
	}
	return instance("FilterList", list.number(1, operator))
}
