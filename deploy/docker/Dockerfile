# Never built by this project's tests, which have no Docker engine. Try it before you rely on it.
FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir --only-binary :all: -c /source/constraints.txt '/source[opcua,modbus]' \
    && rm -r /source \
    && useradd --uid 10001 --create-home spraydoe \
    && install -d -o spraydoe /var/lib/spraydoe
USER spraydoe
VOLUME /var/lib/spraydoe
ENTRYPOINT ["spraydoe"]
CMD ["serve", "/etc/spraydoe/spraydoe.toml"]
