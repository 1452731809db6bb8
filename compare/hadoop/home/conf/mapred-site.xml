<configuration>
  <property><name>mapreduce.framework.name</name><value>yarn</value></property>
  <!-- The only queue, so that a job that ignores this configuration fails. -->
  <property><name>mapreduce.job.queuename</name><value>reports</value></property>
  <property><name>mapreduce.jobhistory.address</name><value>localhost:10020</value></property>
  <property><name>mapreduce.jobhistory.webapp.address</name><value>localhost:19888</value></property>
  <property><name>mapreduce.jobhistory.admin.address</name><value>localhost:10033</value></property>
  <property><name>mapreduce.application.classpath</name><value>${yarn.application.classpath}</value></property>
  <property><name>mapreduce.client.submit.file.replication</name><value>1</value></property>
  <!-- Quick starts, since the jobs are short. -->
  <property><name>quick.jvm</name><value>${env.HADOOP_OPTS} -Xmx384m</value></property>
  <property><name>yarn.app.mapreduce.am.command-opts</name><value>${quick.jvm}</value></property>
  <property><name>mapreduce.map.java.opts</name><value>${quick.jvm}</value></property>
  <property><name>mapreduce.reduce.java.opts</name><value>${quick.jvm}</value></property>
  <property><name>mapreduce.task.io.sort.mb</name><value>16</value></property>
  <property><name>mapreduce.job.reduce.slowstart.completedmaps</name><value>0</value></property>
  <property><name>yarn.app.mapreduce.am.scheduler.heartbeat.interval-ms</name><value>100</value></property>
</configuration>
