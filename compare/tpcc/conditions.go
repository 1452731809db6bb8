package tpcc

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

const delivered = `(SELECT o_w_id, o_d_id, o_c_id, sum(ol_amount) AS amount FROM orders JOIN order_line ON (ol_w_id, ol_d_id, ol_o_id) = (o_w_id, o_d_id, o_id)
	WHERE ol_delivery_d IS NOT NULL GROUP BY 1, 2, 3) AS delivered ON (o_w_id, o_d_id, o_c_id) = (c_w_id, c_d_id, c_id)`

// conditions give the rows that break each of the specification's. Its eleventh holds only until the first delivery.
var conditions = map[int]string{
	1: "warehouse WHERE w_ytd IS DISTINCT FROM (SELECT sum(d_ytd) FROM district WHERE d_w_id = w_id)",
	2: `district WHERE d_next_o_id - 1 IS DISTINCT FROM (SELECT max(o_id) FROM orders WHERE o_w_id = d_w_id AND o_d_id = d_id)
		OR d_next_o_id - 1 <> (SELECT max(no_o_id) FROM new_order WHERE no_w_id = d_w_id AND no_d_id = d_id)`,
	3: "(SELECT max(no_o_id) - min(no_o_id) + 1 AS span, count(*) AS n FROM new_order GROUP BY no_w_id, no_d_id) AS d WHERE span <> n",
	4: `district WHERE (SELECT sum(o_ol_cnt) FROM orders WHERE o_w_id = d_w_id AND o_d_id = d_id)
		IS DISTINCT FROM (SELECT count(*) FROM order_line WHERE ol_w_id = d_w_id AND ol_d_id = d_id)`,
	5: "orders LEFT JOIN new_order ON (no_w_id, no_d_id, no_o_id) = (o_w_id, o_d_id, o_id) WHERE (o_carrier_id IS NULL) = (no_o_id IS NULL)",
	6: `orders LEFT JOIN (SELECT ol_w_id, ol_d_id, ol_o_id, count(*) AS n FROM order_line GROUP BY 1, 2, 3) AS l
		ON (ol_w_id, ol_d_id, ol_o_id) = (o_w_id, o_d_id, o_id) WHERE o_ol_cnt IS DISTINCT FROM n`,
	7: "orders JOIN order_line ON (ol_w_id, ol_d_id, ol_o_id) = (o_w_id, o_d_id, o_id) WHERE (o_carrier_id IS NULL) <> (ol_delivery_d IS NULL)",
	8: "warehouse WHERE w_ytd IS DISTINCT FROM (SELECT sum(h_amount) FROM history WHERE h_w_id = w_id)",
	9: "district WHERE d_ytd IS DISTINCT FROM (SELECT sum(h_amount) FROM history WHERE h_w_id = d_w_id AND h_d_id = d_id)",
	10: "customer LEFT JOIN " + delivered + ` LEFT JOIN (SELECT h_c_w_id, h_c_d_id, h_c_id, sum(h_amount) AS paid FROM history GROUP BY 1, 2, 3) AS h
		ON (h_c_w_id, h_c_d_id, h_c_id) = (c_w_id, c_d_id, c_id) WHERE c_balance IS DISTINCT FROM coalesce(amount, 0) - paid`,
	12: "customer LEFT JOIN " + delivered + " WHERE c_balance + c_ytd_payment IS DISTINCT FROM coalesce(amount, 0)",
}

// Check tests the consistency conditions.
func Check(ctx context.Context, conn *pgx.Conn) error {
	for number, rows := range conditions {
		var broken int
		if err := conn.QueryRow(ctx, "SELECT count(*) FROM "+rows).Scan(&broken); err != nil {
			return fmt.Errorf("condition %d: %w", number, err)
		} else if broken > 0 {
			return fmt.Errorf("%d rows break consistency condition %d", broken, number)
		}
	}
	return nil
}

// Check also tests that the database has the orders that the run was told of, if that was its only run.
func (r *Run) Check(ctx context.Context, conn *pgx.Conn) error {
	var added int64
	if err := conn.QueryRow(ctx, "SELECT count(*) FROM orders WHERE o_id > $1", r.Customers).Scan(&added); err != nil {
		return err
	}
	if sure, inDoubt := r.NewOrders.Load(), r.InDoubt.Load(); added < sure || added > sure+inDoubt {
		return fmt.Errorf("%d orders were added, but %d were acknowledged and %d are in doubt", added, sure, inDoubt)
	}
	return Check(ctx, conn)
}

// Reports are queries that join and aggregate the tables which the transactions write. They are no part of TPC-C.
var Reports = []struct{ Name, SQL string }{
	{"open orders by revenue", `SELECT o_w_id, o_d_id, o_id, sum(ol_amount) AS revenue FROM customer
		JOIN orders ON (o_w_id, o_d_id, o_c_id) = (c_w_id, c_d_id, c_id) JOIN new_order ON (no_w_id, no_d_id, no_o_id) = (o_w_id, o_d_id, o_id)
		JOIN order_line ON (ol_w_id, ol_d_id, ol_o_id) = (o_w_id, o_d_id, o_id) WHERE c_state >= 'a' GROUP BY 1, 2, 3 ORDER BY revenue DESC LIMIT 10`},
	{"revenue by credit", `SELECT c_credit, count(*), sum(ol_amount * (1 - c_discount)) FROM customer
		JOIN orders ON (o_w_id, o_d_id, o_c_id) = (c_w_id, c_d_id, c_id) JOIN order_line ON (ol_w_id, ol_d_id, ol_o_id) = (o_w_id, o_d_id, o_id) GROUP BY 1`},
	{"sales of costly items", `SELECT s_w_id, sum(ol_quantity), sum(ol_amount) FROM item JOIN stock ON s_i_id = i_id
		JOIN order_line ON (ol_supply_w_id, ol_i_id) = (s_w_id, s_i_id) WHERE i_price > 90 GROUP BY 1`},
}
