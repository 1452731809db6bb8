<configuration>
  <property><name>yarn.resourcemanager.hostname</name><value>localhost</value></property>
  <property><name>yarn.nodemanager.hostname</name><value>localhost</value></property>
  <property><name>yarn.nodemanager.aux-services</name><value>mapreduce_shuffle</value></property>
  <property><name>yarn.nodemanager.log-dirs</name><value>${hadoop.tmp.dir}/logs</value></property>
  <property><name>yarn.application.classpath</name><value>${env.HADOOP_CONF_DIR},${env.RPKDB_HADOOP_JARS}/*</value></property>
  <property><name>yarn.nodemanager.resource.memory-mb</name><value>8192</value></property>
  <property><name>yarn.nodemanager.disk-health-checker.enable</name><value>false</value></property>
  <!-- A job's master reads the configuration again, and so needs the variables in it. -->
  <property><name>yarn.nodemanager.env-whitelist</name><value>JAVA_HOME,PATH,LANG,HADOOP_CONF_DIR,HADOOP_OPTS,RPKDB_HADOOP_JARS,RPKDB_HADOOP_DIR</value></property>
  <!-- Short waits, since the jobs are short. -->
  <property><name>yarn.resourcemanager.nodemanagers.heartbeat-interval-ms</name><value>100</value></property>
  <property><name>yarn.resourcemanager.connect.retry-interval.ms</name><value>200</value></property>
  <property><name>yarn.client.application-client-protocol.poll-interval-ms</name><value>50</value></property>
</configuration>
