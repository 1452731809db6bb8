// The part of HBase's Thrift2 protocol that rpkdb uses. Only the names of the calls, and the numbers
// and types of the fields, go over the wire. `make hbase-thrift` generates gateway.go from this file.

struct Column {
  1: binary family
  2: optional binary qualifier
  3: optional i64 timestamp
}

struct Cell {
  1: binary family
  2: binary qualifier
  3: binary value
  4: optional i64 timestamp
  6: optional i8 type
}

// A row that is not there has no cells.
struct Row {
  1: optional binary key
  2: list<Cell> cells
}

struct Times {
  1: i64 From
  2: i64 before
}

struct Get {
  1: binary key
  2: optional list<Column> columns
  4: optional Times times
  5: optional i32 versions
  7: optional map<string, binary> attributes
}

struct Put {
  1: binary key
  2: list<Cell> cells
}

enum Reach {
  VERSION = 0
}

// It covers the versions up to the timestamp: of the columns, or without any of the row.
// With a reach it covers only those at the timestamp.
struct Delete {
  1: binary key
  2: optional list<Column> columns
  3: optional i64 timestamp
  4: optional Reach reach
}

struct Mutation {
  1: optional Put put
  2: optional Delete remove
}

struct Mutations {
  1: binary key
  2: list<Mutation> all
}

struct Addend {
  1: binary family
  2: binary qualifier
  3: i64 amount
}

struct Increment {
  1: binary key
  2: list<Addend> addends
}

struct Scan {
  1: optional binary start
  2: optional binary stop
  3: optional list<Column> columns
  4: i32 caching
  11: bool reversed
  15: i32 limit
  // A Filter of HBase's own protocol buffers.
  18: optional binary filter
}

struct Region {
  3: optional binary start
}

struct Location {
  2: Region region
}

struct Name {
  1: binary space
  2: binary table
}

struct Family {
  1: binary name
}

struct Descriptor {
  1: Name name
  2: list<Family> families
}

struct Space {
  1: string name
}

exception Failure {
  1: string message
  // It is true for a failure that may pass, such as a timeout.
  2: bool canRetry
}

service Gateway {
  Row get(1: binary table, 2: Get get) throws (1: Failure failure)
  list<Row> getMultiple(1: binary table, 2: list<Get> gets) throws (1: Failure failure)
  list<Row> getScannerResults(1: binary table, 2: Scan scan, 3: i32 rows) throws (1: Failure failure)

  void put(1: binary table, 2: Put put) throws (1: Failure failure)
  void putMultiple(1: binary table, 2: list<Put> puts) throws (1: Failure failure)
  list<Delete> deleteMultiple(1: binary table, 2: list<Delete> deletes) throws (1: Failure failure)
  Row increment(1: binary table, 2: Increment increment) throws (1: Failure failure)
  // In both, an empty value stands for a cell that is not there.
  bool checkAndPut(1: binary table, 2: binary key, 3: binary family, 4: binary qualifier, 5: binary value, 6: Put put) throws (1: Failure failure)
  bool checkAndMutate(1: binary table, 2: binary key, 3: binary family, 4: binary qualifier, 5: i32 comparison, 6: binary value, 7: Mutations mutations) throws (1: Failure failure)

  list<Location> getAllRegionLocations(1: binary table) throws (1: Failure failure)
  list<string> listNamespaces() throws (1: Failure failure)
  void createNamespace(1: Space space) throws (1: Failure failure)
  bool tableExists(1: Name name) throws (1: Failure failure)
  Descriptor getTableDescriptor(1: Name name) throws (1: Failure failure)
  void createTable(1: Descriptor descriptor, 2: list<binary> splits) throws (1: Failure failure)
  bool isTableEnabled(1: Name name) throws (1: Failure failure)
  void disableTable(1: Name name) throws (1: Failure failure)
  void truncateTable(1: Name name, 2: bool keepSplits) throws (1: Failure failure)
  void deleteTable(1: Name name) throws (1: Failure failure)
}
