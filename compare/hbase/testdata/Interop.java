import java.math.BigDecimal;
import java.util.List;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.*;
import org.apache.hadoop.hbase.util.Bytes;

/** Makes and fills two tables with HBase's own client, waits for a line, and prints their rows. */
public class Interop {
  static final byte[] A = Bytes.toBytes("a"), B = Bytes.toBytes("b");

  static byte[] name(String text) {
    return Bytes.toBytes(text);
  }

  static Table create(Connection connection, String table) throws Exception {
    connection.getAdmin().createTable(TableDescriptorBuilder.newBuilder(TableName.valueOf(table))
        .setColumnFamilies(List.of(ColumnFamilyDescriptorBuilder.of(A), ColumnFamilyDescriptorBuilder.of(B))).build());
    return connection.getTable(TableName.valueOf(table));
  }

  static String show(Result row, byte[] family, String qualifier, java.util.function.Function<byte[], Object> decode) {
    byte[] value = row.getValue(family, name(qualifier));
    return " " + (value == null ? "-" : decode.apply(value));
  }

  public static void main(String[] args) throws Exception {
    var out = new java.io.PrintStream(System.out, true, "UTF-8");
    try (Connection connection = ConnectionFactory.createConnection()) {
      Table typed = create(connection, "java_typed"), texts = create(connection, "java_texts");
      typed.put(List.of(
          new Put(Bytes.add(Bytes.toBytes(-5L), name("x")))
              .addColumn(A, name("small"), Bytes.toBytes((short) -2))
              .addColumn(A, name("whole"), Bytes.toBytes(Integer.MIN_VALUE))
              .addColumn(A, name("single"), Bytes.toBytes(1.5f))
              .addColumn(A, name("twice"), Bytes.toBytes(-0.1))
              .addColumn(A, name("flag"), Bytes.toBytes(true))
              .addColumn(B, name("price"), Bytes.toBytes(new BigDecimal("-1.2E+3")))
              .addColumn(B, name("at"), Bytes.toBytes(1709208000123L))
              .addColumn(B, name("Label"), name("gr\u00fc\u00df")),
          new Put(Bytes.add(Bytes.toBytes(7L), name("y"))).addColumn(B, name("unmapped"), name("kept"))));
      texts.put(List.of(
          new Put(name("L1#12")).addColumn(A, name("n"), name("007")).addColumn(A, name("day"), name("2024-02-29")),
          new Put(name("L1#9")).addColumn(A, name("n"), name("")).addColumn(B, name("ok"), name("true"))));
      out.println("written");
      System.in.read();
      for (Result row : typed.getScanner(new Scan())) {
        out.println(Bytes.toLong(row.getRow()) + " " + Bytes.toString(row.getRow(), 8)
            + show(row, A, "small", Bytes::toShort) + show(row, A, "whole", Bytes::toInt) + show(row, A, "single", Bytes::toFloat)
            + show(row, A, "twice", Bytes::toDouble) + show(row, A, "flag", Bytes::toBoolean) + show(row, B, "price", Bytes::toBigDecimal)
            + show(row, B, "at", Bytes::toLong) + show(row, B, "Label", Bytes::toString) + show(row, B, "unmapped", Bytes::toString));
      }
      for (Result row : texts.getScanner(new Scan())) {
        out.println(Bytes.toString(row.getRow())
            + show(row, A, "n", Bytes::toString) + show(row, A, "day", Bytes::toString) + show(row, B, "ok", Bytes::toString));
      }
      texts.put(List.of(
          new Put(name("L3#1")).addColumn(A, name("n"), name("7")),
          new Put(name("L4#1")).addColumn(A, name("day"), name("2000-01-01")).addColumn(B, name("ok"), name("perhaps"))));
    }
  }
}
