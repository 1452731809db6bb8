<?xml version="1.0" encoding="UTF-8"?>
<!-- Names the jars of a standalone HBase, its Thrift2 gateway and its Java client. Nothing is built. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>rpkdb</groupId>
  <artifactId>hbase-peer</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.apache.hbase</groupId>
      <artifactId>hbase-thrift</artifactId>
      <version>2.6.1</version>
    </dependency>
  </dependencies>
</project>
