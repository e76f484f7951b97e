import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.zip.CRC32;
import java.util.zip.ZipEntry;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;
import java.util.zip.ZipInputStream;

/** ReadZip CHARSET [FILE]: prints the entries of FILE, or of standard input, as frames.js reads them. */
public class ReadZip {
  static final DataOutputStream out = new DataOutputStream(new BufferedOutputStream(System.out, 1 << 16));
  static final byte[] buffer = new byte[1 << 20];

  public static void main(String[] args) throws IOException {
    Charset charset = Charset.forName(args[0]);
    if (args.length > 1) {
      try (ZipFile zip = new ZipFile(args[1], charset)) {
        for (ZipEntry entry : Collections.list(zip.entries())) print(entry, zip.getInputStream(entry));
      }
    } else {
      ZipInputStream zip = new ZipInputStream(new BufferedInputStream(System.in, 1 << 16), charset);
      for (ZipEntry entry; (entry = zip.getNextEntry()) != null; ) print(entry, zip);
    }
    out.flush();
  }

  static void print(ZipEntry entry, InputStream content) throws IOException {
    byte[] name = entry.getName().getBytes(StandardCharsets.UTF_8);
    frame(name, name.length);
    CRC32 crc = new CRC32();
    long size = 0;
    for (int count; (count = content.readNBytes(buffer, 0, buffer.length)) > 0; size += count) {
      crc.update(buffer, 0, count);
      frame(buffer, count);
    }
    frame(buffer, 0);
    // ZipFile leaves this check to its caller.
    if (crc.getValue() != entry.getCrc() || size != entry.getSize()) {
      throw new ZipException("wrong CRC or size: " + entry.getName());
    }
  }

  static void frame(byte[] bytes, int count) throws IOException {
    out.writeInt(count);
    out.write(bytes, 0, count);
  }
}
