import java.math.BigDecimal;
import java.sql.*;

/** Prints what pgjdbc gets from the shop or, given queries, the rows of the tenth run of each. */
public class Jdbc {
    static void print(ResultSet rows, String... names) throws SQLException {
        while (rows.next()) {
            var line = new java.util.StringJoiner("|");
            for (int c = 1; c <= (names.length > 0 ? names.length : rows.getMetaData().getColumnCount()); c++) {
                line.add(String.valueOf(names.length > 0 ? rows.getObject(names[c - 1]) : rows.getObject(c)));
            }
            System.out.println(line);
        }
    }

    public static void main(String[] args) throws SQLException {
        try (Connection db = DriverManager.getConnection(args[0])) {
            for (int q = 1; q < args.length; q++) {
                PreparedStatement query = db.prepareStatement(args[q]);
                for (int run = 1; run < 10; run++) {
                    query.executeQuery().close();
                }
                print(query.executeQuery());
            }
            if (args.length == 1) {
                browse(db.getMetaData());
                write(db);
            }
        }
    }

    static void browse(DatabaseMetaData meta) throws SQLException {
        print(meta.getSchemas(), "TABLE_SCHEM");
        print(meta.getTables(null, "sales", "%", null), "TABLE_NAME", "TABLE_TYPE", "REMARKS");
        print(meta.getColumns(null, "sales", "%", "%"), "TABLE_NAME", "COLUMN_NAME", "DATA_TYPE", "TYPE_NAME", "COLUMN_SIZE",
            "DECIMAL_DIGITS", "IS_NULLABLE", "REMARKS", "ORDINAL_POSITION", "IS_AUTOINCREMENT");
        print(meta.getPrimaryKeys(null, "sales", "line"), "COLUMN_NAME", "KEY_SEQ", "PK_NAME");
        String[] key = {"PKTABLE_SCHEM", "PKTABLE_NAME", "PKCOLUMN_NAME", "FKTABLE_NAME", "FKCOLUMN_NAME", "UPDATE_RULE", "DELETE_RULE", "FK_NAME", "PK_NAME"};
        print(meta.getImportedKeys(null, "sales", "line"), key);
        print(meta.getExportedKeys(null, "public", "customer"), key);
        print(meta.getIndexInfo(null, "sales", "purchase", false, true), "INDEX_NAME", "NON_UNIQUE", "ORDINAL_POSITION", "COLUMN_NAME", "ASC_OR_DESC");
    }

    static void write(Connection db) throws SQLException {
        db.setAutoCommit(false);
        db.createStatement().execute("CREATE TABLE visit (id bigserial PRIMARY KEY, who text, paid numeric(8,2), day date, at timestamp)");
        PreparedStatement insert = db.prepareStatement("INSERT INTO visit (who, paid, day, at) VALUES (?, ?, ?, ?)", new String[] {"id"});
        for (int i = 0; i < 20; i++) {
            insert.setString(1, i % 2 == 0 ? null : "v" + i);
            insert.setBigDecimal(2, BigDecimal.valueOf(i * 10007, 2));
            insert.setDate(3, Date.valueOf("2024-02-29"));
            insert.setTimestamp(4, Timestamp.valueOf("2024-02-29 10:11:12.5"));
            insert.addBatch();
        }
        System.out.println(java.util.Arrays.toString(insert.executeBatch()));
        print(insert.getGeneratedKeys());
        PreparedStatement select = db.prepareStatement("SELECT * FROM visit WHERE id > ? AND day <= ? ORDER BY id");
        select.setFetchSize(3);
        for (int run = 0; run < 10; run++) {
            select.setInt(1, run + 5);
            select.setDate(2, Date.valueOf("2024-03-01"));
            print(select.executeQuery());
        }
        db.rollback();
    }
}
