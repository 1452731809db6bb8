// Package tpcc is the database, the five transactions and the consistency conditions of TPC-C, written from its
// specification for any server of PostgreSQL's protocol. Terminals neither think nor key, so no figure is a TPC-C result.
package tpcc

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/jackc/pgx/v5"
)

// A Size says how large the database is. Only Warehouses may differ from Full in the specification.
type Size struct{ Warehouses, Customers, Items int }

// Full returns the specification's size.
func Full(warehouses int) Size { return Size{warehouses, 3000, 100_000} }

const districts = 10

type table struct {
	name, columns string
	foreignKeys   []string
}

func address(prefix string) string {
	return strings.ReplaceAll("@street_1 varchar(20), @street_2 varchar(20), @city varchar(20), @state char(2), @zip char(9)", "@", prefix)
}

// Targets come first. History has a key, which the specification leaves out, since a table in HBase needs one.
var tables = []table{
	{"warehouse", "w_id int PRIMARY KEY, w_name varchar(10), " + address("w_") + ", w_tax numeric(4,4), w_ytd numeric(12,2)", nil},
	{"district", "d_w_id int, d_id int, d_name varchar(10), " + address("d_") + ", d_tax numeric(4,4), d_ytd numeric(12,2), d_next_o_id int, PRIMARY KEY (d_w_id, d_id)",
		[]string{"(d_w_id) REFERENCES warehouse"}},
	{"customer", "c_w_id int, c_d_id int, c_id int, c_first varchar(16), c_middle char(2), c_last varchar(16), " + address("c_") + `, c_phone char(16), c_since timestamp,
		c_credit char(2), c_credit_lim numeric(12,2), c_discount numeric(4,4), c_balance numeric(12,2), c_ytd_payment numeric(12,2), c_payment_cnt int,
		c_delivery_cnt int, c_data varchar(500), PRIMARY KEY (c_w_id, c_d_id, c_id)`,
		[]string{"(c_w_id, c_d_id) REFERENCES district"}},
	{"history", "h_id bigint PRIMARY KEY, h_c_w_id int, h_c_d_id int, h_c_id int, h_w_id int, h_d_id int, h_date timestamp, h_amount numeric(6,2), h_data varchar(24)",
		[]string{"(h_c_w_id, h_c_d_id, h_c_id) REFERENCES customer", "(h_w_id, h_d_id) REFERENCES district"}},
	{"item", "i_id int PRIMARY KEY, i_im_id int, i_name varchar(24), i_price numeric(5,2), i_data varchar(50)", nil},
	{"stock", `s_w_id int, s_i_id int, s_quantity int, s_dist_01 char(24), s_dist_02 char(24), s_dist_03 char(24), s_dist_04 char(24), s_dist_05 char(24),
		s_dist_06 char(24), s_dist_07 char(24), s_dist_08 char(24), s_dist_09 char(24), s_dist_10 char(24), s_ytd int, s_order_cnt int, s_remote_cnt int,
		s_data varchar(50), PRIMARY KEY (s_w_id, s_i_id)`,
		[]string{"(s_w_id) REFERENCES warehouse", "(s_i_id) REFERENCES item"}},
	{"orders", "o_w_id int, o_d_id int, o_id int, o_c_id int, o_entry_d timestamp, o_carrier_id int, o_ol_cnt int, o_all_local int, PRIMARY KEY (o_w_id, o_d_id, o_id)",
		[]string{"(o_w_id, o_d_id, o_c_id) REFERENCES customer"}},
	{"new_order", "no_w_id int, no_d_id int, no_o_id int, PRIMARY KEY (no_w_id, no_d_id, no_o_id)",
		[]string{"(no_w_id, no_d_id, no_o_id) REFERENCES orders"}},
	{"order_line", `ol_w_id int, ol_d_id int, ol_o_id int, ol_number int, ol_i_id int, ol_supply_w_id int, ol_delivery_d timestamp, ol_quantity int,
		ol_amount numeric(6,2), ol_dist_info char(24), PRIMARY KEY (ol_w_id, ol_d_id, ol_o_id, ol_number)`,
		[]string{"(ol_w_id, ol_d_id, ol_o_id) REFERENCES orders", "(ol_supply_w_id, ol_i_id) REFERENCES stock"}},
}

// Tables names them, targets first.
func Tables() (names []string) {
	for _, t := range tables {
		names = append(names, t.name)
	}
	return names
}

// Keys returns the statements that add the foreign keys and the two indexes. kind is TABLE or FOREIGN TABLE.
func Keys(kind string) []string {
	statements := []string{"CREATE INDEX ON customer (c_w_id, c_d_id, c_last, c_first)", "CREATE INDEX ON orders (o_w_id, o_d_id, o_c_id, o_id)"}
	for _, t := range tables {
		for _, key := range t.foreignKeys {
			statements = append(statements, fmt.Sprintf("ALTER %s %s ADD FOREIGN KEY %s", kind, t.name, key))
		}
	}
	return statements
}

// Fill makes the tables and their first rows, without Keys.
func Fill(ctx context.Context, conn *pgx.Conn, size Size) error {
	p := population{dice: dice{rand.New(rand.NewPCG(1, 1))}, Size: size, rows: map[string]*strings.Builder{}}
	for _, t := range tables {
		p.rows[t.name] = new(strings.Builder)
		if _, err := conn.Exec(ctx, fmt.Sprintf("CREATE TABLE %s (%s)", t.name, t.columns)); err != nil {
			return err
		}
	}
	p.addItems()
	for w := 1; w <= size.Warehouses; w++ {
		p.addWarehouse(w)
		for _, t := range tables {
			if _, err := conn.PgConn().CopyFrom(ctx, strings.NewReader(p.rows[t.name].String()), "COPY "+t.name+" FROM STDIN"); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
			p.rows[t.name].Reset()
		}
	}
	return nil
}

// Load makes the whole database.
func Load(ctx context.Context, conn *pgx.Conn, size Size) error {
	err := Fill(ctx, conn, size)
	for _, sql := range append(Keys("TABLE"), "VACUUM", "ANALYZE") {
		if err == nil {
			_, err = conn.Exec(ctx, sql)
		}
	}
	return err
}
