@echo off
rem Starts the atlas. This file is ASCII, so that every code page reads it alike.
setlocal
pushd "%~dp0"
if not exist windows\start.py goto zipped

rem The Microsoft Store's stand-in for Python fails this test, as does an old or 32-bit Python.
set "test=import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
rem Each is tried in lines of its own, as Wine's cmd.exe gets a loop with a condition wrong.
set "python=py -3"
call %python% -c "%test%" <nul >nul 2>nul
if %errorlevel% equ 0 goto found
set "python=python"
call %python% -c "%test%" <nul >nul 2>nul
if %errorlevel% equ 0 goto found
set "python=python3"
call %python% -c "%test%" <nul >nul 2>nul
if %errorlevel% equ 0 goto found
chcp 65001 >nul
type windows\no-python.txt
goto wait

:found
call %python% windows\start.py
if %errorlevel% equ 0 exit /b 0
goto wait

:zipped
rem Run from inside a zip, this file is alone. The line says: unpack all of the zip first.
powershell -NoProfile -Command "[regex]::Unescape('\uba3c\uc800 zip \ud30c\uc77c\uc758 \uc555\ucd95\uc744 \ubaa8\ub450 \ud480\uc5b4 \uc8fc\uc138\uc694.')"

:wait
pause
exit /b 1
