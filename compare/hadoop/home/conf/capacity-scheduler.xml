<configuration>
  <property><name>yarn.scheduler.capacity.root.queues</name><value>reports</value></property>
  <property><name>yarn.scheduler.capacity.root.reports.capacity</name><value>100</value></property>
  <property><name>yarn.scheduler.capacity.maximum-am-resource-percent</name><value>0.8</value></property>
</configuration>
