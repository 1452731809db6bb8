package tpcds

import (
	"fmt"
	"slices"
	"strings"
)

type column struct{ name, sqlType string }

// A table has the keys of clause 2 of the specification.
type table struct {
	name, primaryKey string
	// referredBy is how the name of every column that refers to this dimension ends.
	referredBy string
	// returnsOf is the table of sales to which this table's primary key refers.
	returnsOf string
}

// tables has each target before the tables that refer to it.
var tables = []table{
	{name: "date_dim", primaryKey: "d_date_sk", referredBy: "_date_sk"},
	{name: "time_dim", primaryKey: "t_time_sk", referredBy: "_time_sk"},
	{name: "item", primaryKey: "i_item_sk", referredBy: "_item_sk"},
	{name: "reason", primaryKey: "r_reason_sk", referredBy: "_reason_sk"},
	{name: "ship_mode", primaryKey: "sm_ship_mode_sk", referredBy: "_ship_mode_sk"},
	{name: "warehouse", primaryKey: "w_warehouse_sk", referredBy: "_warehouse_sk"},
	{name: "income_band", primaryKey: "ib_income_band_sk", referredBy: "_income_band_sk"},
	{name: "household_demographics", primaryKey: "hd_demo_sk", referredBy: "_hdemo_sk"},
	{name: "customer_demographics", primaryKey: "cd_demo_sk", referredBy: "_cdemo_sk"},
	{name: "customer_address", primaryKey: "ca_address_sk", referredBy: "_addr_sk"},
	{name: "customer", primaryKey: "c_customer_sk", referredBy: "_customer_sk"},
	{name: "promotion", primaryKey: "p_promo_sk", referredBy: "_promo_sk"},
	{name: "store", primaryKey: "s_store_sk", referredBy: "_store_sk"},
	{name: "call_center", primaryKey: "cc_call_center_sk", referredBy: "_call_center_sk"},
	{name: "catalog_page", primaryKey: "cp_catalog_page_sk", referredBy: "_catalog_page_sk"},
	{name: "web_site", primaryKey: "web_site_sk", referredBy: "_web_site_sk"},
	{name: "web_page", primaryKey: "wp_web_page_sk", referredBy: "_web_page_sk"},
	{name: "inventory", primaryKey: "inv_date_sk, inv_item_sk, inv_warehouse_sk"},
	{name: "store_sales", primaryKey: "ss_item_sk, ss_ticket_number"},
	{name: "catalog_sales", primaryKey: "cs_item_sk, cs_order_number"},
	{name: "web_sales", primaryKey: "ws_item_sk, ws_order_number"},
	{name: "store_returns", primaryKey: "sr_item_sk, sr_ticket_number", returnsOf: "store_sales"},
	{name: "catalog_returns", primaryKey: "cr_item_sk, cr_order_number", returnsOf: "catalog_sales"},
	{name: "web_returns", primaryKey: "wr_item_sk, wr_order_number", returnsOf: "web_sales"},
}

// definition is the CREATE TABLE statement, in the form that engine.Data asks for.
func (t table) definition(columns []column) string {
	var lines []string
	for _, c := range columns {
		lines = append(lines, c.name+" "+c.sqlType)
	}
	lines = append(lines, fmt.Sprintf("PRIMARY KEY (%s)", t.primaryKey))
	refer := func(key string, isTarget func(table) bool) {
		if at := slices.IndexFunc(tables, isTarget); at >= 0 && tables[at] != t {
			lines = append(lines, fmt.Sprintf("FOREIGN KEY (%s) REFERENCES %s (%s)", key, tables[at].name, tables[at].primaryKey))
		}
	}
	for _, c := range columns {
		refer(c.name, func(target table) bool {
			return target.referredBy != "" && strings.HasSuffix(c.name, target.referredBy)
		})
	}
	refer(t.primaryKey, func(target table) bool { return target.name == t.returnsOf })
	return fmt.Sprintf("CREATE TABLE %s (\n    %s\n);\n", t.name, strings.Join(lines, ",\n    "))
}
