using System;
using System.IO;
using System.Net;
using System.Text;
using ICSharpCode.SharpZipLib.Zip;

// ReadZip CHARSET [PASSWORD]: prints the entries on standard input as frames.js reads them.
static class ReadZip {
  static readonly BinaryWriter output = new BinaryWriter(new BufferedStream(Console.OpenStandardOutput()));

  static void Main(string[] args) {
    // This version predates the UTF-8 flag, and takes every name in one code page.
    ZipConstants.DefaultCodePage = Encoding.GetEncoding(args[0]).CodePage;
    var zip = new ZipInputStream(Console.OpenStandardInput());
    if (args.Length > 1) zip.Password = args[1];
    var buffer = new byte[1 << 20];
    for (ZipEntry entry; (entry = zip.GetNextEntry()) != null; ) {
      var name = Encoding.UTF8.GetBytes(entry.Name);
      Frame(name, name.Length);
      // This version throws on a read from an empty stored entry, whoever wrote it.
      var isEmpty = entry.CompressionMethod == CompressionMethod.Stored && entry.Size == 0;
      for (int count; !isEmpty && (count = zip.Read(buffer, 0, buffer.Length)) > 0; ) Frame(buffer, count);
      Frame(buffer, 0);
    }
    output.Flush();
  }

  static void Frame(byte[] bytes, int count) {
    output.Write(IPAddress.HostToNetworkOrder(count));
    output.Write(bytes, 0, count);
  }
}
