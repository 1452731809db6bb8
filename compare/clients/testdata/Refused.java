import java.io.StringReader;
import java.sql.*;
import org.postgresql.PGConnection;

/** Prints what pgjdbc gets from refused COPY statements, and from a prepared INSERT whose result changes. */
public class Refused {
    public static void main(String[] args) throws Exception {
        try (Connection db = DriverManager.getConnection(args[0])) {
            try {
                db.unwrap(PGConnection.class).getCopyAPI().copyIn("COPY missing FROM STDIN", new StringReader("x\n"));
            } catch (SQLException error) {
                System.out.println(error.getSQLState());
            }
            try {
                db.createStatement().execute("COPY missing FROM STDIN");
            } catch (SQLException error) {
                System.out.println("refused");
            }
            db.createStatement().execute("CREATE TABLE grown (a int)");
            PreparedStatement insert = db.prepareStatement("INSERT INTO grown (a) VALUES (1) RETURNING *");
            for (int run = 0; run < 12; run++) {
                if (run == 10) {
                    db.createStatement().execute("ALTER TABLE grown ADD b int");
                }
                insert.executeQuery().close();
            }
            ResultSet count = db.createStatement().executeQuery("SELECT count(*) FROM grown");
            count.next();
            System.out.println(count.getInt(1));
        }
    }
}
