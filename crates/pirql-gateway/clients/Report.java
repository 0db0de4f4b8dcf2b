import java.math.BigDecimal;
import java.sql.*;
import java.time.*;
import java.util.*;

/**
 * Prints what the JDBC driver gets from a gateway, as CSV with an empty line after each table.
 *
 * <p>Its arguments are a URL, and then either "catalog", "parameters", or some statements.
 */
public class Report {
    public static void main(String[] arguments) throws SQLException {
        try (Connection connection = DriverManager.getConnection(arguments[0])) {
            connection.setReadOnly(true);
            connection.setAutoCommit(false);
            for (String task : Arrays.copyOfRange(arguments, 1, arguments.length)) {
                switch (task) {
                    case "catalog" -> printCatalog(connection);
                    case "parameters" -> printMatches(connection);
                    default -> printResult(connection, task);
                }
            }
            connection.commit();
        } catch (SQLException error) {
            System.err.println("SQLSTATE " + error.getSQLState());
            throw error;
        }
    }

    /** Asks what a BI tool asks when it connects. */
    static void printCatalog(Connection connection) throws SQLException {
        DatabaseMetaData catalog = connection.getMetaData();
        print(catalog.getTables(null, null, "%", new String[] {"TABLE", "VIEW"}));
        print(catalog.getColumns(null, "public", "kinds", "%"));
        print(catalog.getSchemas());
        print(catalog.getCatalogs());
        print(catalog.getTypeInfo());
        print(catalog.getTablePrivileges(null, "public", "kinds"));
        print(catalog.getPrimaryKeys(null, "public", "kinds"));
        print(catalog.getImportedKeys(null, "public", "kinds"));
        print(catalog.getExportedKeys(null, "public", "kinds"));
        print(catalog.getIndexInfo(null, "public", "kinds", false, true));
        print(catalog.getBestRowIdentifier(null, "public", "kinds", 0, true));
        print(catalog.getFunctions(null, "public", "%"));
        print(catalog.getProcedures(null, "public", "%"));
        print(catalog.getUDTs(null, "public", "%", null));
        catalog.getSQLKeywords();
        catalog.getMaxTableNameLength();
        catalog.getDefaultTransactionIsolation();
        connection.getTransactionIsolation();
        connection.getSchema();
        connection.isValid(0);

        PreparedStatement statement = connection.prepareStatement("SELECT day FROM kinds WHERE price = ?");
        String parameter = statement.getParameterMetaData().getParameterTypeName(1);
        printRow(List.of(parameter, statement.getMetaData().getColumnTypeName(1)));
        System.out.println();
    }

    /** Looks for each value of the second record, and prints the id that it finds. */
    static void printMatches(Connection connection) throws SQLException {
        ResultSet record = connection.createStatement().executeQuery("SELECT * FROM kinds WHERE id = 2");
        record.next();
        for (int column = 1; column <= record.getMetaData().getColumnCount(); column++) {
            String name = record.getMetaData().getColumnName(column);
            PreparedStatement search = connection.prepareStatement("SELECT id FROM kinds WHERE " + name + " = ?");
            search.setObject(1, value(record, column));
            ResultSet found = search.executeQuery();
            printRow(List.of(name, found.next() ? found.getString(1) : "none"));
        }
        System.out.println();
    }

    static void printResult(Connection connection, String sql) throws SQLException {
        PreparedStatement statement = connection.prepareStatement(sql);
        statement.setFetchSize(3);
        print(statement.executeQuery());
    }

    static void print(ResultSet rows) throws SQLException {
        int width = rows.getMetaData().getColumnCount();
        List<String> names = new ArrayList<>();
        for (int column = 1; column <= width; column++) {
            names.add(rows.getMetaData().getColumnLabel(column));
        }
        printRow(names);

        while (rows.next()) {
            List<String> texts = new ArrayList<>();
            for (int column = 1; column <= width; column++) {
                texts.add(text(rows, column));
            }
            printRow(texts);
        }
        System.out.println();
    }

    /** A value in the class that the driver has for its type. */
    static Object value(ResultSet rows, int column) throws SQLException {
        return switch (String.valueOf(rows.getMetaData().getColumnTypeName(column))) {
            case "date" -> rows.getObject(column, LocalDate.class);
            case "time" -> rows.getObject(column, LocalTime.class);
            case "timestamp" -> rows.getObject(column, LocalDateTime.class);
            case "timestamptz" -> rows.getObject(column, OffsetDateTime.class);
            default -> rows.getObject(column);
        };
    }

    static String text(ResultSet rows, int column) throws SQLException {
        Object value = value(rows, column);
        if (value instanceof byte[] bytes) {
            return HexFormat.of().formatHex(bytes);
        } else if (value instanceof BigDecimal number) {
            return number.toPlainString();
        } else if (value instanceof org.postgresql.util.PGInterval) {
            return rows.getString(column);
        }
        return value == null ? "NULL" : value.toString();
    }

    static void printRow(List<String> texts) {
        StringJoiner line = new StringJoiner(",");
        for (String text : texts) {
            line.add('"' + text.replace("\"", "\"\"") + '"');
        }
        System.out.println(line);
    }
}
