package rpkdb;

import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.net.URI;
import java.util.List;
import java.util.UUID;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.io.BytesWritable;
import org.apache.hadoop.io.IntWritable;
import org.apache.hadoop.mapred.JobConf;
import org.apache.hadoop.mapreduce.Counter;
import org.apache.hadoop.mapreduce.CounterGroup;
import org.apache.hadoop.mapreduce.Counters;
import org.apache.hadoop.mapreduce.Job;
import org.apache.hadoop.mapreduce.JobStatus;
import org.apache.hadoop.mapreduce.TaskCompletionEvent;
import org.apache.hadoop.mapreduce.lib.output.FileOutputFormat;
import org.apache.hadoop.mapreduce.lib.partition.HashPartitioner;
import org.apache.hadoop.mapreduce.security.TokenCache;

/** Submits and watches jobs, one at a time, for the rpkdb command that started it. */
public final class Client extends Service {
  private static final long TIDYING_MILLIS = 30_000;

  /** The folder for all that this process writes but exports, once there is one. */
  private Path work;
  private URI program;
  private Job job;
  private int eventsSeen;

  private Client() {
    super(new JobConf());
  }

  /** Takes calls on descriptors of their own, since Hadoop may print anything. */
  public static void main(String[] args) throws Exception {
    // Standard input ends with the command. A call that still waits for a server then has nobody to answer.
    Thread orphaned = new Thread(() -> {
      try {
        System.in.read();
        Thread.sleep(TIDYING_MILLIS);
      } catch (IOException | InterruptedException e) {
        e.printStackTrace();
      }
      Runtime.getRuntime().halt(1);
    });
    orphaned.setDaemon(true);
    orphaned.start();
    Client client = new Client();
    try {
      client.serve(new FileInputStream("/dev/fd/3"), new FileOutputStream("/dev/fd/4"));
    } finally {
      client.tidy();
    }
    System.exit(0);
  }

  private void tidy() throws IOException {
    try {
      kill();
    } finally {
      if (work != null) {
        work.getFileSystem(conf).delete(work, true);
      }
    }
  }

  private void kill() throws IOException {
    Job running = job;
    job = null;
    if (running != null) {
      running.killJob();
    }
  }

  @Override
  void answer(String verb, byte[][] args, List<Object> reply) throws Exception {
    switch (verb) {
      case "set":
        conf.set(text(args[0]), text(args[1]), "the command line");
        break;
      case "get":
        reply.add(conf.getTrimmed(text(args[0]), text(args[1])));
        break;
      case "qualify":
        reply.add(path(args[0]).getFileSystem(conf).makeQualified(path(args[0])));
        break;
      case "prepare":
        prepare(path(args[0]), text(args[1]));
        reply.add(work);
        break;
      case "submit":
        submit(text(args[0]), path(args[1]), path(args[2]), path(args[3]), (int) number(args[4]), text(args[5]));
        reply.add(job.getJobID());
        reply.add(job.getTrackingURL());
        break;
      case "status":
        status(reply);
        break;
      case "failures":
        failures(reply);
        break;
      case "counters":
        counters(reply);
        break;
      case "kill":
        kill();
        break;
      default:
        throw new IllegalArgumentException(verb);
    }
  }

  /** Makes the work folder, and puts the program where tasks can get it. */
  private void prepare(Path parent, String localProgram) throws Exception {
    FileSystem fs = parent.getFileSystem(conf);
    if (work == null) {
      Path own = fs.makeQualified(new Path(parent, UUID.randomUUID().toString()));
      fs.mkdirs(own.getParent());
      fs.mkdirs(own, new FsPermission((short) 0700));
      work = own;
    }
    if (conf.get("mapreduce.framework.name", "local").equals("local")) {
      conf.set(Task.PROGRAM, localProgram);
      return;
    }
    Path copy = new Path(work, "rpkdb");
    fs.copyFromLocalFile(false, true, new Path("file", null, localProgram), copy);
    program = new URI(copy.toUri() + "#rpkdb");
    conf.set(Task.PROGRAM, "./rpkdb");
  }

  private void submit(String name, Path dir, Path output, Path export, int reducers, String orders) throws Exception {
    Job next = Job.getInstance(conf, name);
    next.getConfiguration().set(Task.DIR, dir.toString());
    next.getConfiguration().set(Task.ORDERS, orders);
    next.setJarByClass(Client.class);
    next.setInputFormatClass(Formats.Input.class);
    next.setMapperClass(Task.Mapping.class);
    next.setMapOutputKeyClass(IntWritable.class);
    next.setMapOutputValueClass(BytesWritable.class);
    // The key is the number of the reducer, and is its own hash.
    next.setPartitionerClass(HashPartitioner.class);
    next.setNumReduceTasks(reducers);
    next.setReducerClass(Task.Reducing.class);
    next.setOutputFormatClass(Formats.Output.class);
    FileOutputFormat.setOutputPath(next, output);
    if (program != null) {
      next.addCacheFile(program);
    }
    TokenCache.obtainTokensForNamenodes(next.getCredentials(), new Path[] {export}, conf);
    next.submit();
    job = next;
    eventsSeen = 0;
  }

  private void status(List<Object> reply) throws Exception {
    JobStatus status = job.getStatus();
    reply.add(status.getState());
    reply.add(Math.round(100 * status.getMapProgress()));
    reply.add(Math.round(100 * status.getReduceProgress()));
    reply.add(status.getFailureInfo());
  }

  /** Gives each attempt that has failed or been killed since the last call, and what Hadoop says of it. */
  private void failures(List<Object> reply) throws Exception {
    for (TaskCompletionEvent event : job.getTaskCompletionEvents(eventsSeen, 1000)) {
      eventsSeen++;
      if (event.getStatus() != TaskCompletionEvent.Status.SUCCEEDED) {
        String[] causes = job.getTaskDiagnostics(event.getTaskAttemptId());
        reply.add(event.getTaskAttemptId());
        reply.add(event.getStatus());
        reply.add(causes == null ? "" : String.join("\n", causes));
      }
    }
  }

  /** Is the last call about a job that has ended. */
  private void counters(List<Object> reply) throws IOException {
    Job ended = job;
    job = null;
    Counters counters = ended.getCounters();
    for (CounterGroup group : counters == null ? new Counters() : counters) {
      for (Counter counter : group) {
        reply.add(counter.getName());
        reply.add(counter.getValue());
      }
    }
    ended.close();
  }
}
